package effects

// Adopt adds the open unit of another buffer, which must be all that it holds, to this one's.
func (b *Buffer) Adopt(db int, other *Buffer) {
	b.Withheld += other.Withheld
	switch {
	case !other.UnitOpen():
	case b.UnitOpen():
		b.AddEncoded(db, other.pending)
		b.unitEffects += other.unitEffects - 1
	default: // it may be long, so its buffer is taken over and not copied
		b.begin(db)
		b.Flush()
		b.pending, b.unitStart, b.unitEffects = other.pending, 0, other.unitEffects
	}
}
