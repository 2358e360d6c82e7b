package effects

// Adopt adds the open unit of another buffer, which must be all that it holds, to this one's.
func (b *Buffer) Adopt(db int, other *Buffer) {
	if other.UnitOpen() {
		b.AddEncoded(db, other.pending)
		b.unitEffects += other.unitEffects - 1
	}
}
