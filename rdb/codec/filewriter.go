package codec

import (
	"encoding/binary"
	"fmt"
	"io"
)

// FileWriter writes an RDB file of PortableVersion, in bounded memory. After a
// failed write it writes nothing more, and Err and Close return the error.
type FileWriter struct {
	enc      Encoder
	target   io.Writer
	checksum uint64
	err      error
}

// NewFileWriter starts a file. It does its own buffering.
func NewFileWriter(w io.Writer) *FileWriter {
	f := &FileWriter{target: w}
	header := fmt.Appendf(nil, "%s%04d", fileMagic, PortableVersion)
	f.enc = Encoder{Buf: header, Version: PortableVersion, Spill: f.write, inFile: true}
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
	f.startRecord(opSelectDB)
	f.enc.Length(uint64(db))
	f.startRecord(opResizeDB)
	f.enc.Length(uint64(keys))
	f.enc.Length(0) // how many of them have deadlines
}

// Key starts a key, with a deadline in Unix milliseconds or 0 for none. The
// caller writes the value to the encoder, whose Type method does nothing.
func (f *FileWriter) Key(name []byte, deadline int64, t Type) *Encoder {
	if deadline != 0 {
		f.startRecord(opDeadlineMs)
		f.enc.Uint64(uint64(deadline))
	}
	f.startRecord(byte(t))
	f.enc.String(name)
	return &f.enc
}

// Stream writes a key whose value is the stream of type t in dec, as a type
// that the file's version has. A fault in dec fails the file.
func (f *FileWriter) Stream(name []byte, deadline int64, t Type, dec *Decoder) {
	CopyStream(f.Key(name, deadline, min(t, f.enc.StreamType())), dec, t)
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
