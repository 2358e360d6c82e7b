package lazy

// Plan is the way to one item through the items that must run before it. It is
// a depth-first search with its own stack, so any depth of dependence takes
// linear time, and it can be left and resumed while the queue changes.
type Plan struct{ stack []*Item }

// Aim adds an item to reach.
func (p *Plan) Aim(it *Item) { p.stack = append(p.stack, it) }

// Empty reports whether nothing is left to do.
func (p *Plan) Empty() bool { return len(p.stack) == 0 }

// Step does one unit of work on a plan that is not empty. If that finds an
// item that waits for no other, it hands the item over; otherwise it returns nil.
func (p *Plan) Step() *Item {
	top := len(p.stack) - 1
	it := p.stack[top]
	for ; !it.done && it.cleared < len(it.uses); it.cleared++ {
		if u := &it.uses[it.cleared]; u.key != nil {
			if blocker := u.key.Blocker(u.write); blocker != nil && blocker.seq < it.seq {
				p.Aim(blocker)
				return nil
			}
		}
	}
	p.stack[top], p.stack = nil, p.stack[:top]
	if it.done {
		return nil
	}
	return it
}
