package list

import "github.com/lazuli-db/lazuli/internal/engine/collection/pages"

// The pages of a large list form a treap: in list order from left to right,
// and with no page's random priority above its parent's, which keeps the depth
// logarithmic. A tree is named by its root, and nil is the empty one.
//
// Each page knows the weight below it, so finding an index, cutting off any
// number of pages and accounting for them all take one walk from the root. A
// clone shares the whole tree, and a change copies only the headers on its path.

// own returns p, or if another list may see it, a copy that borrows its buffer.
func own(owner pages.Owner, p *page) *page {
	if p.owner == owner {
		return p
	}
	clone := *p
	clone.owner, clone.borrowed = owner, true
	return &clone
}

// find returns the page that holds an item of the tree, and the item's index in that page.
func find(tree *page, index int) (*page, int) {
	for {
		switch before := tree.left.weight().items; {
		case index < before:
			tree = tree.left
		case index < before+tree.count:
			return tree, index - before
		default:
			tree, index = tree.right, index-before-tree.count
		}
	}
}

// split takes the page that holds an item out of the tree, and returns it
// between the trees of the pages before and after it.
func split(owner pages.Owner, tree *page, index int) (before, p, after *page) {
	root, leftItems := own(owner, tree), tree.left.weight().items
	switch {
	case index < leftItems:
		before, p, root.left = split(owner, root.left, index)
		return before, p, root.reweigh()
	case index < leftItems+root.count:
		before, after, root.left, root.right = root.left, root.right, nil, nil
		return before, root.reweigh(), after
	}
	root.right, p, after = split(owner, root.right, index-leftItems-root.count)
	return root.reweigh(), p, after
}

// join makes one tree of two.
func join(owner pages.Owner, before, after *page) *page {
	switch {
	case before == nil:
		return after
	case after == nil:
		return before
	case before.priority > after.priority:
		root := own(owner, before)
		root.right = join(owner, root.right, after)
		return root.reweigh()
	}
	root := own(owner, after)
	root.left = join(owner, before, root.left)
	return root.reweigh()
}

// weld is join, but merges the two pages that meet if they hold little, so that
// changes in the middle of a list cannot crumble it.
func weld(owner pages.Owner, before, after *page) *page {
	if before == nil || after == nil {
		return join(owner, before, after)
	}
	lastIndex := before.total.items - 1
	last, _ := find(before, lastIndex)
	first, _ := find(after, 0)
	if last.itemBytes()+first.itemBytes() > mergeBytes {
		return join(owner, before, after)
	}
	before, last, _ = split(owner, before, lastIndex)
	_, first, after = split(owner, after, 0)
	last.extend(first.tape(), first.seek(0), first.tape().End(), first.count)
	return join(owner, join(owner, before, last), after)
}
