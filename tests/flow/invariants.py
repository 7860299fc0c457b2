"""Check a paused search against the rules of `forest.py` and `pseudoflow.py`.

This is plain Python that shares no step with the kernels, and it is slow. To use it,
pass `check_search` as the `audit` of `find_pit` or `find_breakpoints`.
"""

from collections import Counter
from collections.abc import Iterator

from pckp_cli.flow.forest import LIFTED, NONE, Dual, Forest
from pckp_cli.model.numerics.arrays import Array


class BrokenInvariant(AssertionError):
    """The forest is in a state that the method cannot reach."""


def check_search(forest: Forest, ring: Array, start: int, dual: Dual) -> None:
    """Raise at the first rule broken by the ring at `start`, which is paused at λ = `dual`."""
    search = _Search(forest, start, int(ring["end"][start]))
    search.check_sites()
    search.check_links()
    search.check_masses(dual)
    search.check_tree_arcs()
    search.check_labels_in_trees()
    search.check_labels_along_arcs()
    search.check_level_counts()
    search.check_buckets(int(ring["highest"][start]))


def _require(holds: bool, index: int, fault: str) -> None:
    if not holds:
        raise BrokenInvariant(f"Node {index} {fault}.")


class _Search:
    """One ring in Python's own integers. Each check relies on those above it."""

    def __init__(self, forest: Forest, start: int, end: int) -> None:
        self.forest = forest
        self.indices = range(start, end)
        self.labels = range(2 * start, 2 * end)
        self.site = self._field("site")
        self.parent = self._field("parent")
        self.label = {index: int(forest.label[site]) for index, site in self.site.items()}
        low, high = self._field("mass_low"), self._field("mass_high")
        self.mass = {index: high[index] * 2**64 + low[index] % 2**64 for index in self.indices}
        self.roots = [index for index in self.indices if self.parent[index] == NONE]
        self.children: dict[int, list[int]] = {index: [] for index in self.indices}
        for index, parent in self.parent.items():
            if parent in self.indices:
                self.children[parent].append(index)
        first, last = self._field("first_arc"), self._field("end_arc")
        self.needed_sites = {
            index: (forest.stride * site + forest.heads[first[index] : last[index]]).tolist()
            for index, site in self.site.items()
        }

    def _field(self, name: str) -> dict[int, int]:
        column = self.forest.nodes[name][self.indices.start : self.indices.stop]
        return dict(zip(self.indices, column.tolist(), strict=True))

    def _follow(self, index: int, link: dict[int, int]) -> list[int]:
        """The linked list that begins at `index`."""
        listed: list[int] = []
        while index != NONE:
            _require(index in self.indices, index, "is linked to from another ring")
            _require(len(listed) < len(self.indices), index, "is in a list that never ends")
            listed.append(index)
            index = link[index]
        return listed

    def _tree(self, root: int) -> Iterator[int]:
        waiting = [root]
        while waiting:
            index = waiting.pop()
            yield index
            waiting += self.children[index]

    def check_sites(self) -> None:
        for index, site in self.site.items():
            _require(self.forest.node_at[site] == index, index, "is not where its site says")

    def check_links(self) -> None:
        in_trees = {index for root in self.roots for index in self._tree(root)}
        for index in self.indices:
            _require(index in in_trees, index, "has no root in its ring")
        following, preceding = self._field("next_sibling"), self._field("previous_sibling")
        for index, first_child in self._field("first_child").items():
            listed = self._follow(first_child, following)
            _require(sorted(listed) == self.children[index], index, "lists the wrong children")
            for before, child in zip([NONE, *listed], listed, strict=False):
                _require(preceding[child] == before, child, "has the wrong previous sibling")

    def check_masses(self, dual: Dual) -> None:
        value, weight = self._field("value"), self._field("weight")
        for index, mass in self.mass.items():
            own_value = value[index] * dual.denominator - weight[index] * dual.numerator
            below = sum(self.mass[child] for child in self.children[index])
            _require(mass == own_value + below, index, "has a mass that is not its subtree's worth")

    def check_tree_arcs(self) -> None:
        """The sign of a mass says which way the arc above it runs, and that arc must exist."""
        for child, parent in self.parent.items():
            if parent != NONE:
                block, predecessor = (child, parent) if self.mass[child] > 0 else (parent, child)
                exists = self.site[predecessor] in self.needed_sites[block]
                _require(exists, child, "hangs from an arc that does not exist")

    def check_labels_in_trees(self) -> None:
        for index, label in self.label.items():
            _require(label in self.labels or label == LIFTED, index, "has another ring's label")
            if self.parent[index] != NONE:
                rise = label - self.label[self.parent[index]]
                _require(rise in (0, 1), index, "has neither its parent's label nor the next")
            elif self.mass[index] <= 0:
                _require(label == self.labels.start, index, "is a weak root above the lowest label")

    def check_labels_along_arcs(self) -> None:
        index_of = {site: index for index, site in self.site.items()}
        strong = {index for root in self.roots if self.mass[root] > 0 for index in self._tree(root)}
        first_arc, current_arc = self._field("first_arc"), self._field("current_arc")
        for index, label in self.label.items():
            searched = current_arc[index] - first_arc[index]
            sites = self.needed_sites[index]
            _require(0 <= searched <= len(sites), index, "has a current arc that is not its own")
            for place, site in enumerate(sites):
                if site not in index_of:
                    foreign = int(self.forest.label[site]) not in self.labels
                    _require(foreign, index, "needs a site that only seems to be in its ring")
                elif label == LIFTED:
                    _require(index_of[site] in strong, index, "is lifted, but needs a weak node")
                else:
                    drop = label - self.label[index_of[site]]
                    _require(drop <= 1, index, "has an arc that leads more than one label down")
                    _require(drop < 1 or place >= searched, index, "has passed over a merger arc")

    def check_level_counts(self) -> None:
        nodes_with = Counter(self.label.values())
        counts = self.forest.levels["count"][self.labels.start : self.labels.stop].tolist()
        for label, count in zip(self.labels, counts, strict=True):
            if count != nodes_with[label]:
                raise BrokenInvariant(f"Label {label} counts {count} of {nodes_with[label]} nodes.")

    def check_buckets(self, highest: int) -> None:
        strong_roots: dict[int, list[int]] = {}
        for root in self.roots:
            if self.mass[root] > 0 and self.label[root] != LIFTED:
                _require(self.label[root] <= highest, root, "is above where the search resumes")
                strong_roots.setdefault(self.label[root], []).append(root)
        next_root = self._field("next_root")
        firsts = self.forest.levels["first_root"][self.labels.start : self.labels.stop].tolist()
        for label, first_root in zip(self.labels, firsts, strict=True):
            if sorted(self._follow(first_root, next_root)) != strong_roots.get(label, []):
                raise BrokenInvariant(f"Label {label} has a bucket that is not its strong roots.")
