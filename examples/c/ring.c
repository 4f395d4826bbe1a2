#include <stdio.h>
#include <syncbound/syncbound.h>

int main(void) {
  /* Eight cameras in a ring, of which the first is known. This kappa is 2 degrees about each axis. */
  const int32_t source[] = {0, 1, 2, 3, 4, 5, 6, 7};
  const int32_t target[] = {1, 2, 3, 4, 5, 6, 7, 0};
  const int32_t anchor = 0;
  syncbound_options options;
  syncbound_options_init(&options, sizeof options);
  options.kappa = 410.35;

  syncbound_graph* graph = NULL;
  syncbound_problem* problem = NULL;
  syncbound_summary summary = {.struct_size = sizeof summary};
  double node_mse[8];
  syncbound_status status = syncbound_graph_from_edges(8, 8, source, target, NULL, NULL, NULL, &graph);
  if (status == SYNCBOUND_OK) status = syncbound_graph_set_anchors(graph, 1, &anchor);
  if (status == SYNCBOUND_OK) status = syncbound_problem_create(graph, &options, &problem);
  if (status == SYNCBOUND_OK) status = syncbound_problem_bound(problem, &options, &summary, node_mse, NULL);
  if (status == SYNCBOUND_OK) {
    printf("overall %.2f\nMSE of node 4 %.4f\n", summary.rms_angle_deg, node_mse[4]);
  } else {
    fprintf(stderr, "%s\n", syncbound_last_error());
  }
  syncbound_problem_free(problem);
  syncbound_graph_free(graph);
  return (int)status;
}
