"""A graph that is set up once, for many questions."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Literal, Unpack

from . import _commands
from ._call import Call, Kept, Options, Path, measurement_table, paths_of
from ._options import Defaults
from ._records import Bound, PairBounds, with_whole_matrices


class Problem:
    """Keeps a graph with its factorisation or hierarchy, and its memory on a device.

    It takes what `bound` takes. The options of the model are then settled, and the others are the defaults of each
    call. `bound`, `embed`, `plan_anchors` and `report` also take a Problem in place of a graph.
    """

    def __init__(self, graph: Any, **options: Unpack[Options]) -> None:
        call = Call("bound", graph, options)
        self._kept = Kept(call.job.keep(), call.nodes, call.flags, call.progress)

    def bound(
        self,
        *,
        nodes: bool = True,
        edges: bool = False,
        pairs: Iterable[Any] | Path | None = None,
        covariances: bool = False,
        frame: Literal["world", "body"] = Defaults.frame,
        **options: Unpack[Options],
    ) -> Bound:
        """As `syncbound.bound`. On a large graph, `nodes=False` is quicker."""
        return _commands.bound(
            self, nodes=nodes, edges=edges, pairs=pairs, covariances=covariances, frame=frame, **options
        )

    def pairs(
        self,
        pairs: Iterable[Any] | Path,
        *,
        frame: Literal["world", "body"] = Defaults.frame,
        **options: Unpack[Options],
    ) -> PairBounds:
        """The bounds on the relative rotations of these pairs, by exact solves."""
        _, tables, _ = Call("pairs", self, options, pairs=pairs, frame=frame).run()
        return PairBounds(**with_whole_matrices(tables["pairs"]))

    def changed(
        self,
        *,
        add: Any = None,
        remove: Iterable[Any] | None = None,
        anchors: Iterable[Hashable] | int | None = None,
    ) -> "Problem":
        """Another Problem, which reuses the work of this one where the changes are few. This one stays as it is.

        It lacks every measurement of the pairs in `remove`, then has those of the graph `add` too, and has `anchors`
        as further anchors. To reweight a pair, remove it and add it.
        """
        call = Call("bound", self, {})
        if remove is not None:
            call.set_table("remove", call.nodes.pairs(remove, "remove"))
        if anchors is not None:
            call.set_table("anchors", call.nodes.anchors(anchors))
        paths = paths_of(add)
        if not (add is None or paths or (isinstance(add, list | tuple) and not add)):
            call.set_table("add", measurement_table(call.nodes, add, "added measurement's node"))
        derived = Problem.__new__(Problem)
        derived._kept = replace(self._kept, problem=call.job.change(paths))
        return derived
