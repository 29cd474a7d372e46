"""Pairing heaps (Fredman et al., 1986) whose nodes are rows, so that any number of them need no memory.

A heap is the index of its root, or NONE. The least key comes first, and then the least number. Inserting
takes a fixed time, and removing any node a logarithmic one on average.
"""

from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Records, inline, signed, subroutine, unsigned


@inline
def inserted(nodes: Records, root: int, index: int) -> int:
    nodes[unsigned(index)].child = NONE
    return signed(index) if root == NONE else _melded(nodes, signed(root), signed(index))


@inline
def removed(nodes: Records, root: int, index: int) -> int:
    if index == root and nodes[unsigned(index)].child == NONE:
        return signed(NONE)
    return _removed(nodes, signed(root), signed(index))


@subroutine
def _removed(nodes: Records, root: int, index: int) -> int:
    node = nodes[unsigned(index)]
    rest = signed(NONE) if node.child == NONE else _paired(nodes, signed(node.child))
    if index == root:
        return rest
    before = nodes[unsigned(node.previous)]
    if before.child == index:
        before.child = node.next
    else:
        before.next = node.next
    if node.next != NONE:
        nodes[unsigned(node.next)].previous = node.previous
    return root if rest == NONE else _melded(nodes, root, rest)


@inline
def _melded(nodes: Records, one: int, other: int) -> int:
    a, b = nodes[unsigned(one)], nodes[unsigned(other)]
    is_first = (a.key < b.key) | ((a.key == b.key) & (a.number < b.number))
    top, under = (one, other) if is_first else (other, one)
    child = nodes[unsigned(top)].child
    nodes[unsigned(under)].next, nodes[unsigned(under)].previous = child, top
    if child != NONE:
        nodes[unsigned(child)].previous = under
    nodes[unsigned(top)].child = under
    return top


@inline
def _paired(nodes: Records, first: int) -> int:
    """Meld siblings two by two from the left, and then the pairs from the right."""
    pairs = signed(NONE)
    while first != NONE:
        pair, second, first = first, signed(nodes[unsigned(first)].next), signed(NONE)
        if second != NONE:
            first = signed(nodes[unsigned(second)].next)
            pair = _melded(nodes, pair, second)
        nodes[unsigned(pair)].next, pairs = pairs, pair
    root, pairs = pairs, signed(nodes[unsigned(pairs)].next)
    while pairs != NONE:
        pair, pairs = pairs, signed(nodes[unsigned(pairs)].next)
        root = _melded(nodes, root, pair)
    return root
