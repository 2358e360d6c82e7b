package codec

import "encoding/binary"

// A stream value is a sequence of records, each with a method of Encoder and
// one of Decoder. A count is a Length.
//
//	count, StreamNode ...
//	StreamSummary
//	count, for each group:
//	    StreamGroup
//	    count, StreamPending ...
//	    count, for each consumer:
//	        StreamConsumer
//	        count, StreamID ...    the pending entries that are this consumer's
//
// Type 19 added the counters from which a group's lag follows, and type 21 the
// time at which a consumer was last active; producers.go has what later types
// add. The methods check each record; whether records agree with each other is
// for their caller to check.

const streamIDBytes = 16

// StreamID identifies an entry of a stream.
type StreamID struct{ Ms, Seq uint64 }

// StreamSummary is what a stream records about its entries.
type StreamSummary struct {
	Length, EntriesAdded          uint64
	LastID, FirstID, MaxDeletedID StreamID
}

// StreamGroup is a consumer group.
type StreamGroup struct {
	Name   []byte
	LastID StreamID
	// EntriesRead is -1 if it is not known.
	EntriesRead int64
}

// StreamPending is an entry that a group has delivered and not seen acknowledged.
type StreamPending struct {
	ID          StreamID
	DeliveredMs int64
	Deliveries  uint64
}

// StreamConsumer is a member of a group.
type StreamConsumer struct {
	Name             []byte
	SeenMs, ActiveMs int64
}

// CountsStreamEntries reports whether a stream of this type records how many
// entries were ever added, and how many each group has read.
func (t Type) CountsStreamEntries() bool { return t != typeStream1 }

// StreamType returns the type in which the encoder writes a stream that needs nothing new.
func (e *Encoder) StreamType() Type {
	if e.Version >= StoreVersion {
		return TypeStream3
	}
	return TypeStream2
}

// CopyStream copies a stream of type t from dec to enc, type byte first, as a
// type that enc.Version has unless t needs more. It holds one node at a time
// and does not look inside it. Faults are left in dec.
func CopyStream(enc *Encoder, dec *Decoder, t Type) {
	if t.Kind() != Stream {
		dec.Corrupt("not a stream")
		return
	}
	written := t
	if t.Needs() == 0 {
		written = min(t, enc.StreamType())
	}
	each := func(copyRecord func()) {
		count := dec.Length()
		for enc.Length(count); count > 0 && dec.Err() == nil; count-- {
			copyRecord()
		}
	}
	enc.Type(written)
	each(func() {
		enc.String(dec.String()) // the ID that the node's own are relative to
		enc.String(dec.String())
	})
	enc.StreamSummary(written, dec.StreamSummary(t))
	each(func() {
		enc.StreamGroup(written, dec.StreamGroup(t))
		each(func() { enc.StreamPending(dec.StreamPending()) })
		each(func() {
			enc.StreamConsumer(written, dec.StreamConsumer(t))
			each(func() { enc.StreamID(dec.StreamID()) })
		})
		if t.HasNacks() {
			each(func() { enc.StreamID(dec.StreamID()) })
		}
	})
	if t.HasProducers() {
		enc.StreamProducerLimits(dec.StreamProducerLimits())
		each(func() {
			enc.String(dec.String())
			each(func() { enc.StreamIID(dec.StreamIID()) })
		})
		enc.StreamProducerCounts(dec.StreamProducerCounts())
	}
}

// StreamID writes an ID in its fixed-size form.
func (e *Encoder) StreamID(id StreamID) {
	var raw [streamIDBytes]byte
	binary.BigEndian.PutUint64(raw[:], id.Ms)
	binary.BigEndian.PutUint64(raw[8:], id.Seq)
	e.Raw(raw[:])
}

// StreamID reads an ID in its fixed-size form.
func (d *Decoder) StreamID() StreamID { return d.streamIDFrom(d.Raw(streamIDBytes)) }

func (d *Decoder) streamIDFrom(raw []byte) StreamID {
	if len(raw) != streamIDBytes {
		d.Corrupt("a stream ID of the wrong size")
		return StreamID{}
	}
	return StreamID{binary.BigEndian.Uint64(raw), binary.BigEndian.Uint64(raw[8:])}
}

func (e *Encoder) shortStreamID(id StreamID) {
	e.Length(id.Ms)
	e.Length(id.Seq)
}

func (d *Decoder) shortStreamID() StreamID { return StreamID{d.Length(), d.Length()} }

// StreamSummary writes what type t has of a summary.
func (e *Encoder) StreamSummary(t Type, summary StreamSummary) {
	e.Length(summary.Length)
	e.shortStreamID(summary.LastID)
	if t.CountsStreamEntries() {
		e.shortStreamID(summary.FirstID)
		e.shortStreamID(summary.MaxDeletedID)
		e.Length(summary.EntriesAdded)
	}
}

// StreamSummary reads a summary. Where type t does not count entries, none is
// taken to have been deleted, and FirstID is zero.
func (d *Decoder) StreamSummary(t Type) StreamSummary {
	summary := StreamSummary{Length: d.Length(), LastID: d.shortStreamID()}
	summary.EntriesAdded = summary.Length
	if t.CountsStreamEntries() {
		summary.FirstID, summary.MaxDeletedID, summary.EntriesAdded = d.shortStreamID(), d.shortStreamID(), d.Length()
	}
	return summary
}

// StreamGroup writes what type t has of a group.
func (e *Encoder) StreamGroup(t Type, group StreamGroup) {
	e.String(group.Name)
	e.shortStreamID(group.LastID)
	if t.CountsStreamEntries() {
		e.Length(uint64(group.EntriesRead))
	}
}

// StreamGroup reads a group.
func (d *Decoder) StreamGroup(t Type) StreamGroup {
	group := StreamGroup{Name: d.streamName(), LastID: d.shortStreamID(), EntriesRead: -1}
	if t.CountsStreamEntries() {
		group.EntriesRead = max(int64(d.Length()), -1)
	}
	return group
}

// streamName reads a string that outlasts the rest of its record.
func (d *Decoder) streamName() []byte {
	d.member = append(d.member[:0], d.String()...)
	return d.member
}

// StreamPending writes a pending entry.
func (e *Encoder) StreamPending(pending StreamPending) {
	e.StreamID(pending.ID)
	e.Uint64(uint64(pending.DeliveredMs))
	e.Length(pending.Deliveries)
}

// StreamPending reads a pending entry.
func (d *Decoder) StreamPending() StreamPending {
	return StreamPending{ID: d.StreamID(), DeliveredMs: int64(d.Uint64()), Deliveries: d.Length()}
}

// StreamConsumer writes what type t has of a consumer.
func (e *Encoder) StreamConsumer(t Type, consumer StreamConsumer) {
	e.String(consumer.Name)
	e.Uint64(uint64(consumer.SeenMs))
	if t >= TypeStream3 {
		e.Uint64(uint64(consumer.ActiveMs))
	}
}

// StreamConsumer reads a consumer. Where type t has no ActiveMs, it is SeenMs.
func (d *Decoder) StreamConsumer(t Type) StreamConsumer {
	consumer := StreamConsumer{Name: d.streamName(), SeenMs: int64(d.Uint64())}
	consumer.ActiveMs = consumer.SeenMs
	if t >= TypeStream3 {
		consumer.ActiveMs = int64(d.Uint64())
	}
	return consumer
}
