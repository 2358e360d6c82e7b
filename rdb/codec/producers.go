package codec

// From TypeStream4 a stream's groups are followed by what it remembers of
// idempotent producers:
//
//	StreamProducerLimits
//	count, for each producer:
//	    its name, a String
//	    count, StreamIID ...    oldest first
//	StreamProducerCounts
//
// In TypeStream5 each group's consumers are followed by its pending entries that
// no consumer has, in the order in which XNACK released them:
//
//	count, StreamID ...

// HasProducers reports whether a stream of this type ends with its producers.
func (t Type) HasProducers() bool { return t == TypeStream4 || t == TypeStream5 }

// HasNacks reports whether the groups of a stream of this type end with their released entries.
func (t Type) HasNacks() bool { return t == TypeStream5 }

// StreamTypeFor returns the oldest type that holds a stream, given whether it
// has anything to say of producers, and whether any group has a released entry.
func (e *Encoder) StreamTypeFor(producers, nacks bool) Type {
	switch {
	case nacks:
		return TypeStream5
	case producers:
		return TypeStream4
	}
	return e.StreamType()
}

// StreamProducerLimits is how long, and how many, of each producer's IDs a stream remembers.
type StreamProducerLimits struct{ DurationSeconds, MaxSize uint64 }

// StreamIID is an ID that a producer gave, and the entry that was added for it.
type StreamIID struct {
	IID   []byte
	Entry StreamID
}

// StreamProducerCounts is how many IDs producers have ever given, and how many they have repeated.
type StreamProducerCounts struct{ Added, Duplicates uint64 }

// StreamProducerLimits writes the limits.
func (e *Encoder) StreamProducerLimits(limits StreamProducerLimits) {
	e.Length(limits.DurationSeconds)
	e.Length(limits.MaxSize)
}

// StreamProducerLimits reads the limits.
func (d *Decoder) StreamProducerLimits() StreamProducerLimits {
	return StreamProducerLimits{DurationSeconds: d.Length(), MaxSize: d.Length()}
}

// StreamIID writes a producer's ID.
func (e *Encoder) StreamIID(iid StreamIID) {
	e.String(iid.IID)
	e.shortStreamID(iid.Entry)
}

// StreamIID reads a producer's ID.
func (d *Decoder) StreamIID() StreamIID {
	return StreamIID{IID: d.streamName(), Entry: d.shortStreamID()}
}

// StreamProducerCounts writes the counts.
func (e *Encoder) StreamProducerCounts(counts StreamProducerCounts) {
	e.Length(counts.Added)
	e.Length(counts.Duplicates)
}

// StreamProducerCounts reads the counts.
func (d *Decoder) StreamProducerCounts() StreamProducerCounts {
	return StreamProducerCounts{Added: d.Length(), Duplicates: d.Length()}
}
