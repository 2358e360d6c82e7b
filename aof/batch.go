package aof

import "io"

// batch is frames that wait to be written. Their headers are still blank.
type batch struct {
	bytes  []byte
	frames []batchFrame
	// keptBytes is the length of the payloads that lie outside bytes.
	keptBytes int
	end       Fence
	sealed    bool
	// successor takes over once the batch, which ends its segment, is written.
	successor *segment
}

type batchFrame struct {
	kind   frameKind
	at     int
	offset Offset
	// kept is the payload, if that does not follow the header in the batch's bytes.
	kept []byte
}

func (b *batch) size() int { return len(b.bytes) + b.keptBytes }

func (b *batch) seal(timeMs int64, synced Offset) {
	if b.sealed {
		return
	}
	b.sealed = true
	end := len(b.bytes)
	for i := len(b.frames) - 1; i >= 0; i-- {
		frame := b.frames[i]
		payload := frame.kept
		if payload == nil {
			payload = b.bytes[frame.at+headerBytes : end]
		}
		header := frameHeader{
			kind: frame.kind, length: int64(len(payload)), checksum: checksum(payload),
			timeMs: timeMs, offset: frame.offset, synced: synced,
		}
		header.encode(b.bytes[frame.at:])
		end = frame.at
	}
}

// writeTo writes a sealed batch at a place in a file, from front to back.
func (b *batch) writeTo(file io.WriterAt, at int64) error {
	out, written := io.NewOffsetWriter(file, at), 0
	for _, frame := range b.frames {
		if frame.kept == nil {
			continue
		}
		end := frame.at + headerBytes
		for _, part := range [...][]byte{b.bytes[written:end], frame.kept} {
			if _, err := out.Write(part); err != nil {
				return err
			}
		}
		written = end
	}
	if written == len(b.bytes) {
		return nil
	}
	_, err := out.Write(b.bytes[written:])
	return err
}
