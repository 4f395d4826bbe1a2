#ifndef SYNCBOUND_SYNCBOUND_H
#define SYNCBOUND_SYNCBOUND_H

/** @file
 * The C interface. bound.hpp explains the quantities, which have the same names there.
 *
 * No function throws, prints or exits. One thread at a time may use a handle; separate handles may be used at
 * once. Structs grow at their ends: each starts with its own size, by which the library knows what the
 * caller has. */

#include <stddef.h>
#include <stdint.h>

#include "syncbound/export.hpp"

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using, readability-identifier-naming) */

typedef enum syncbound_status {
  SYNCBOUND_OK = 0,
  SYNCBOUND_INACCURATE = 1, /**< The results are filled in, but the accuracy asked for was not reached. */
  SYNCBOUND_BAD_INPUT = 2,
  SYNCBOUND_OUT_OF_MEMORY = 3,
  SYNCBOUND_DEVICE_FAILED = 4,
  SYNCBOUND_CANCELLED = 5,
  SYNCBOUND_INTERNAL_ERROR = 6
} syncbound_status;

typedef enum syncbound_method {
  SYNCBOUND_AUTO = 0,
  SYNCBOUND_EXACT = 1,
  SYNCBOUND_ESTIMATE = 2
} syncbound_method;

/** Bits of syncbound_summary.caveats. */
typedef enum syncbound_caveat {
  SYNCBOUND_NO_SCALE = 1,
  SYNCBOUND_WEAK_NODES = 2,
  SYNCBOUND_OUTLIER_FLOOR = 4,
  SYNCBOUND_CURVATURE = 8,
  SYNCBOUND_SHARED_NOISE = 16,
  SYNCBOUND_UNDETERMINED = 32
} syncbound_caveat;

/** Bits of syncbound_summary.assumptions. measurements.hpp explains them. */
typedef enum syncbound_assumption {
  SYNCBOUND_ROTATIONS_ALONE = 1,
  SYNCBOUND_IN_PLANE_ANGLES = 2,
  SYNCBOUND_WHOLE_ROTATIONS = 4,
  SYNCBOUND_DECLARED_NOISE = 8,
  SYNCBOUND_ISOTROPIC_NOISE = 16,
  SYNCBOUND_EQUAL_LINKS = 32,
  SYNCBOUND_INFORMATION_WEIGHTS = 64,
  SYNCBOUND_NO_OUTLIERS = 128,
  SYNCBOUND_INDEPENDENT_PAIRS = 256
} syncbound_assumption;

/** Measurements with their anchors. Nodes are numbered from 0. */
typedef struct syncbound_graph syncbound_graph;
/** A weighted graph that keeps its factorisation or preconditioner between calls. */
typedef struct syncbound_problem syncbound_problem;
/** What a command found. */
typedef struct syncbound_result syncbound_result;

/** A column of an input table, with a name such as "pairs/source". Nodes are given by their numbers. */
typedef struct syncbound_column {
  const char* name;
  int64_t count;
  const double* values;
} syncbound_column;

/** Fill it with syncbound_options_init first. Where a function takes options, NULL stands for the defaults.
 */
typedef struct syncbound_options {
  size_t struct_size;

  /* For reading and for creating a problem. NaN, as by default, leaves the graph's own noise. */
  double kappa;
  double weight;
  double inlier;
  double outlier_kappa;
  int32_t dim; /**< 0 is the graph's own: what its file says, else 3. */
  int32_t largest_component;
  int32_t threads;      /**< 0 is all cores. */
  int32_t knn;          /**< Above 0, links each position in a file to so many others. */
  int64_t memory_limit; /**< Bytes; 0 is what the machine has free. */
  const char* device;   /**< "auto", "cpu", "cuda" or "cuda:K". */
  /** Called on the calling thread, for as long as the problem lives. Return 0 to cancel. */
  int (*progress)(void* context, const char* stage, double fraction);
  void* progress_context;

  /* For bounds. */
  double tolerance;
  double node_tolerance;
  uint64_t seed;
  int64_t max_samples;
  int32_t max_iterations;
  int32_t method; /**< A syncbound_method. */

  /* For reading; see read.hpp. NULL is the default. */
  const char* format;
  const char* symmetry;
  const char* pose_noise;
  const char* symmetry_axes;

  /* For creating a problem; see bound.hpp. NaN is the default. A slope must also be set for reading. */
  double node_sigma_deg;
  double sigma_slope;

  /** For reading: whether to keep the measured rotations, which a fit needs, and with them the translations.
   */
  int32_t rotations;
  int32_t translations;
  /** NULL, or any options of the command line as "name=value" or "name", with underscores for hyphens, and
   * then NULL. They override the fields above. An output with no path, such as "nodes", goes to the result.
   */
  const char* const* settings;
  /** NULL, or columns in place of input files, and then one whose name is NULL. */
  const syncbound_column* inputs;
} syncbound_options;

/** Set `struct_size` before the call. */
typedef struct syncbound_summary {
  size_t struct_size;
  int64_t nodes;
  int64_t edges;
  int64_t components;
  int64_t anchors;
  int64_t unreachable_nodes;
  int64_t free_rotations;
  double trace;
  double mse;
  double mse_half_width;
  double mse_curved; /**< NaN where it is undefined. */
  double rms_angle_deg;
  double snr; /**< Trust the bound from 10 up if it has no caveats, and disregard it below 1. */
  int32_t method;
  int32_t warning_count;
  uint64_t caveats;
  double stranded_share; /**< Both are NaN where they are unknown. */
  double mse_floor;
  uint64_t assumptions; /**< What the figures take for granted. */
  double position_mse;  /**< NaN unless the model is "pose". */
} syncbound_summary;

/** Set `struct_size` before the call. A probability is NaN where there is none. */
typedef struct syncbound_inlier_plan {
  size_t struct_size;
  double inlier_safe;
  double inlier_exact;
  double inlier_asymptotic;
  double best_mse;
  uint64_t assumptions;
} syncbound_inlier_plan;

SYNCBOUND_API const char* syncbound_version(void);
/** Why this thread's last call did not return SYNCBOUND_OK. Valid until its next such call. */
SYNCBOUND_API const char* syncbound_last_error(void);

SYNCBOUND_API void syncbound_options_init(syncbound_options* options, size_t struct_size);

SYNCBOUND_API syncbound_status syncbound_weight(int32_t dim, double kappa, double inlier,
                                                double outlier_kappa, double* weight);

/** The weight of the caller's own density, given by its logarithm at dim / 2 angles; see noise.hpp. */
SYNCBOUND_API syncbound_status syncbound_spectral_weight(int32_t dim,
                                                         double (*log_density)(void* context,
                                                                               const double* angles),
                                                         void* context, double tolerance, double* weight);
SYNCBOUND_API syncbound_status syncbound_log_normalizer(int32_t dim, double kappa, double* value);
SYNCBOUND_API syncbound_status syncbound_random_guess_mse(int32_t dim, double* mse);

/** Copies `count` measurements. Give `weight`, or `kappa` with or without `inlier`, or none; the others are
 * NULL. */
SYNCBOUND_API syncbound_status syncbound_graph_from_edges(int32_t node_count, int64_t count,
                                                          const int32_t* source, const int32_t* target,
                                                          const double* weight, const double* kappa,
                                                          const double* inlier, syncbound_graph** graph);
SYNCBOUND_API syncbound_status syncbound_graph_read(const char* path, const syncbound_options* options,
                                                    syncbound_graph** graph);
/** Several files as one graph. */
SYNCBOUND_API syncbound_status syncbound_graph_read_files(int64_t count, const char* const* paths,
                                                          const syncbound_options* options,
                                                          syncbound_graph** graph);
SYNCBOUND_API void syncbound_graph_free(syncbound_graph* graph);

SYNCBOUND_API int32_t syncbound_graph_node_count(const syncbound_graph* graph);
SYNCBOUND_API syncbound_status syncbound_graph_find_node(const syncbound_graph* graph, const char* name,
                                                         int32_t* node);
/** The name is valid until the next such call on this graph. */
SYNCBOUND_API syncbound_status syncbound_graph_node_name(syncbound_graph* graph, int32_t node,
                                                         const char** name);
/** One for each node, for messages, reports and files. */
SYNCBOUND_API syncbound_status syncbound_graph_set_names(syncbound_graph* graph, const char* const* names);
/** Replaces the graph's anchors. */
SYNCBOUND_API syncbound_status syncbound_graph_set_anchors(syncbound_graph* graph, int64_t count,
                                                           const int32_t* nodes);
/** The measurements of these pairs are then never outliers. */
SYNCBOUND_API syncbound_status syncbound_graph_protect(syncbound_graph* graph, int64_t count,
                                                       const int32_t* source, const int32_t* target);
/** The same for each link from an integer name to the next higher one. */
SYNCBOUND_API syncbound_status syncbound_graph_protect_odometry(syncbound_graph* graph);

/** The graph may be freed afterwards. */
SYNCBOUND_API syncbound_status syncbound_problem_create(const syncbound_graph* graph,
                                                        const syncbound_options* options,
                                                        syncbound_problem** problem);
/** Another problem: without the measurements of some pairs, then with those of `add`, which may be NULL, and
 * with further anchors. If `add` has names, its nodes are found by those. Either problem may be freed first.
 */
SYNCBOUND_API syncbound_status syncbound_problem_changed(const syncbound_problem* problem,
                                                         int64_t remove_count, const int32_t* remove_source,
                                                         const int32_t* remove_target,
                                                         const syncbound_graph* add, int64_t anchor_count,
                                                         const int32_t* anchors, syncbound_problem** changed);
SYNCBOUND_API void syncbound_problem_free(syncbound_problem* problem);

/** `node_mse` and `node_half_width` are NULL, or have room for every node of the graph. A dropped node gets
 * NaN. */
SYNCBOUND_API syncbound_status syncbound_problem_bound(syncbound_problem* problem,
                                                       const syncbound_options* options,
                                                       syncbound_summary* summary, double* node_mse,
                                                       double* node_half_width);
/** A warning of the last bound, valid until the next. NULL past the last one. */
SYNCBOUND_API const char* syncbound_problem_warning(const syncbound_problem* problem, int32_t index);

/** Bounds on `count` relative rotations. `half_width` may be NULL. */
SYNCBOUND_API syncbound_status syncbound_problem_pairs(syncbound_problem* problem,
                                                       const syncbound_options* options, int64_t count,
                                                       const int32_t* source, const int32_t* target,
                                                       double* mse, double* half_width);

/** The smallest inlier probability that meets the target; see plan.hpp. */
SYNCBOUND_API syncbound_status syncbound_plan_inliers(const syncbound_graph* graph,
                                                      const syncbound_options* options, double target_mse,
                                                      syncbound_inlier_plan* plan);
/** The same for a random graph in which this share of the pairs is measured. */
SYNCBOUND_API syncbound_status syncbound_plan_random_inliers(int64_t node_count, double density,
                                                             const syncbound_options* options,
                                                             double target_mse, syncbound_inlier_plan* plan);

/** Runs any command of the command line, such as "fit" or "plan edges". `graph` is NULL if it needs none, or
 * if the settings name files with "graph=PATH". Free the result unless it is NULL, whatever the status. */
SYNCBOUND_API syncbound_status syncbound_run(const char* command, const syncbound_graph* graph,
                                             const syncbound_options* options, syncbound_result** result);
/** The same for "bound", "pairs", "embed" and "plan anchors" on a problem. Options that would change its
 * model are refused. */
SYNCBOUND_API syncbound_status syncbound_problem_run(const char* command, syncbound_problem* problem,
                                                     const syncbound_options* options,
                                                     syncbound_result** result);
SYNCBOUND_API void syncbound_result_free(syncbound_result* result);

/** A key is a path into the command's JSON, as in "mse/value". Null gives NaN, and a list its length. */
SYNCBOUND_API syncbound_status syncbound_result_number(const syncbound_result* result, const char* key,
                                                       double* value);
/** A text such as "warnings/0", the page "html", or a node's name in a table, as in "nodes/node/17". Any
 * other key gives its JSON, and "" all of it. It is valid until the next such call on this result. */
SYNCBOUND_API syncbound_status syncbound_result_text(syncbound_result* result, const char* key,
                                                     const char** text);
/** A column of a table, as in "nodes/mse". It is valid as long as the result. */
SYNCBOUND_API syncbound_status syncbound_result_column(syncbound_result* result, const char* key,
                                                       int64_t* count, const double** values);

/* NOLINTEND(modernize-use-using, readability-identifier-naming) */

#ifdef __cplusplus
}
#endif

#endif
