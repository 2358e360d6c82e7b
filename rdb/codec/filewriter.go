package codec

import (
	"encoding/binary"
	"fmt"
	"io"
)

// FileWriter writes an RDB file in bounded memory. After a
// failed write it writes nothing more, and Err and Close return the error.
type FileWriter struct {
	enc      Encoder
	target   io.Writer
	checksum uint64
	err      error

	db int
	// named is set from Begin until the value's type is known, which comes before name.
	named bool
	name  []byte
}

// NewFileWriter starts a file of PortableVersion. It does its own buffering.
func NewFileWriter(w io.Writer) *FileWriter { return NewFileWriterOf(w, PortableVersion) }

// NewFileWriterOf starts a file of a version that Dialect.Version has given. A
// value that the version cannot hold fails the file with ErrUnsupported.
func NewFileWriterOf(w io.Writer, version int) *FileWriter {
	header := fmt.Appendf(nil, "%s%04d", fileMagic, version)
	if DialectOf(version) == Valkey {
		header = fmt.Appendf(nil, "%s%03d", valkeyMagic, version)
	}
	f := &FileWriter{target: w}
	f.enc = Encoder{Buf: header, Version: version, Dialect: DialectOf(version), Spill: f.write, file: f}
	return f
}

func (f *FileWriter) write(chunk []byte) {
	if f.err == nil {
		f.checksum = updateChecksum(f.checksum, chunk)
		_, f.err = f.target.Write(chunk)
	}
}

func (f *FileWriter) startRecord(op byte) { f.enc.Buf = append(f.enc.Buf, op) }

// Aux writes a field of metadata.
func (f *FileWriter) Aux(name, value string) {
	f.startRecord(opAux)
	f.enc.String([]byte(name))
	f.enc.String([]byte(value))
}

// Library writes the source of a function library.
func (f *FileWriter) Library(source []byte) {
	f.startRecord(OpFunction)
	f.enc.String(source)
}

// SelectDB starts a database. The number of its keys is only a hint.
func (f *FileWriter) SelectDB(db, keys int) {
	f.db = db
	f.startRecord(opSelectDB)
	f.enc.Length(uint64(db))
	f.startRecord(opResizeDB)
	f.enc.Length(uint64(keys))
	f.enc.Length(0) // how many of them have deadlines
}

// Begin starts a key, with a deadline in Unix milliseconds or 0 for none. The
// caller writes the value to the encoder, type first.
func (f *FileWriter) Begin(name []byte, deadline int64) *Encoder {
	if deadline != 0 {
		f.startRecord(opDeadlineMs)
		f.enc.Uint64(uint64(deadline))
	}
	f.name, f.named = append(f.name[:0], name...), true
	return &f.enc
}

func (f *FileWriter) startKey(t Type) {
	if !f.named {
		return
	}
	f.named = false
	version, err := f.enc.Dialect.Version(t.Needs())
	if err == nil && t.Needs() != 0 && version > f.enc.Version {
		err = fmt.Errorf("%v is %w by RDB version %d", t.Needs(), ErrUnsupported, f.enc.Version)
	}
	if err != nil && f.err == nil {
		f.err = fmt.Errorf("key %.128q in database %d: %w", f.name, f.db, err)
	}
	f.startRecord(byte(t))
	f.enc.String(f.name)
}

// Key is Begin for a value whose type is known. The encoder's Type method then does nothing.
func (f *FileWriter) Key(name []byte, deadline int64, t Type) *Encoder {
	f.Begin(name, deadline).Type(t)
	return &f.enc
}

// Stream writes a key whose value is the stream of type t in dec, as a type
// that the file's version has. A fault in dec fails the file.
func (f *FileWriter) Stream(name []byte, deadline int64, t Type, dec *Decoder) {
	CopyStream(f.Begin(name, deadline), dec, t)
	f.checkSource(dec)
}

// Copy writes a key whose value is all that is left of dec, and of a type that
// the snapshot store holds. A fault in dec fails the file.
func (f *FileWriter) Copy(name []byte, deadline int64, t Type, dec *Decoder) {
	switch {
	case t.Kind() == Stream:
		CopyStream(f.Begin(name, deadline), dec, t)
	case t == TypeExpiringHash:
		copyExpiringHash(f.Begin(name, deadline), dec)
	default:
		dec.CopyTo(f.Key(name, deadline, t))
	}
	f.checkSource(dec)
}

func (f *FileWriter) checkSource(dec *Decoder) {
	if f.err == nil {
		f.err = dec.Err()
	}
}

// Err returns the first error, so that a long export can stop early.
func (f *FileWriter) Err() error { return f.err }

// Close ends the file. It neither syncs nor closes the underlying writer.
func (f *FileWriter) Close() error {
	f.startRecord(opEnd)
	f.write(binary.LittleEndian.AppendUint64(f.enc.Buf, updateChecksum(f.checksum, f.enc.Buf)))
	f.enc.Buf = nil
	return f.err
}
