package codec

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// An RDB file is:
//
//	"REDIS" | version (4 digits) | record ... | opEnd | CRC-64 of all before (8)
//
// A record is an opcode and its operands, or else a key: type | name | value.
// The checksum came with version 5, and is 0 if the writer computed none.
const (
	fileMagic            = "REDIS"
	fileHeaderBytes      = len(fileMagic) + 4
	firstChecksumVersion = 5
)

// The opcodes besides OpFunction. Those about one key precede it.
const (
	opSlotInfo        = 0xf4
	opEarlyFunction   = 0xf6
	opModuleAux       = 0xf7
	opIdle            = 0xf8
	opFrequency       = 0xf9
	opAux             = 0xfa
	opResizeDB        = 0xfb
	opDeadlineMs      = 0xfc
	opDeadlineSeconds = 0xfd
	opSelectDB        = 0xfe
	opEnd             = 0xff
)

// The value types that Lazuli refuses.
const (
	typeEarlyModule       Type = 6
	typeModule            Type = 7
	typeFirstExpiringHash Type = 22
	typeLastExpiringHash  Type = 25
)

// ErrUnsupported marks a file that may be sound, but holds what Lazuli cannot.
var ErrUnsupported = errors.New("not supported")

// Key is what a file says about a key, apart from its value.
type Key struct {
	DB int
	// Name is valid until the handler returns.
	Name []byte
	// Deadline is in Unix milliseconds, or 0 for none.
	Deadline int64
	Type     Type
}

// FileHandler takes the contents of a file. An error ends the reading.
type FileHandler struct {
	// Key must read the whole value from dec, and nothing more.
	Key func(key Key, dec *Decoder) error
	// Aux, if set, takes each field of metadata.
	Aux func(name, value string)
	// Library, if set, takes the source of each function library, and may keep it.
	Library func(source []byte) error
}

// ReadFile reads one RDB file, and leaves r at the byte after it. The checksum
// comes last, so nothing that h was given may be trusted until ReadFile has
// returned nil. Damage is a *CorruptError.
func ReadFile(r *bufio.Reader, h FileHandler) error {
	f := &fileReader{source: r, handler: h}
	f.dec.Reset(nil, f.nextChunk)
	version, err := f.readHeader()
	for done := false; !done && err == nil; {
		op := f.dec.Byte()
		if done = op == opEnd; !done {
			err = f.readRecord(op)
		}
	}
	if err != nil {
		return err
	}
	if version >= firstChecksumVersion {
		computed := updateChecksum(f.checksum, f.consumed())
		if stored := f.dec.Uint64(); stored != 0 && stored != computed {
			f.dec.Corrupt("wrong checksum")
		}
	}
	if f.dec.err != nil {
		return f.dec.err
	}
	_, err = r.Discard(len(f.consumed()))
	return err
}

// fileReader decodes straight from its source's buffer, and discards a chunk
// only when it needs the next. So it takes nothing that follows the file.
type fileReader struct {
	source   *bufio.Reader
	handler  FileHandler
	dec      Decoder
	chunk    []byte
	checksum uint64 // of all before chunk
	key      Key    // what is known of the next one
}

func (f *fileReader) nextChunk() ([]byte, error) {
	f.checksum = updateChecksum(f.checksum, f.chunk)
	_, err := f.source.Discard(len(f.chunk))
	if f.chunk = nil; err == nil {
		_, err = f.source.Peek(1)
	}
	if err == nil {
		f.chunk, err = f.source.Peek(f.source.Buffered())
	}
	return f.chunk, err
}

func (f *fileReader) consumed() []byte { return f.chunk[:len(f.chunk)-len(f.dec.window)] }

func (f *fileReader) readHeader() (version uint64, err error) {
	header := string(f.dec.Raw(uint64(fileHeaderBytes)))
	digits, isRDB := strings.CutPrefix(header, fileMagic)
	switch version, _ = strconv.ParseUint(digits, 10, 16); {
	case strings.HasPrefix(header, "VALKEY"):
		return 0, fmt.Errorf("the format %q is %w: only Redis's RDB versions up to %d are", header, ErrUnsupported, newestVersion)
	case !isRDB || version == 0:
		f.dec.Corrupt("not an RDB file")
	case version > newestVersion:
		return 0, fmt.Errorf("RDB version %d is %w: only versions up to %d are", version, ErrUnsupported, newestVersion)
	}
	return version, f.dec.err
}

func (f *fileReader) readRecord(op byte) error {
	dec := &f.dec
	switch op {
	case opSelectDB:
		db := dec.Length()
		if f.key.DB = int(db); db > math.MaxInt32 {
			dec.Corrupt("a database number out of range")
		}
	case opDeadlineMs:
		f.key.Deadline = max(int64(dec.Uint64()), 1)
	case opDeadlineSeconds:
		f.key.Deadline = max(signedLittleEndian(dec.Raw(4))*1000, 1)
	case opAux:
		name := string(dec.String())
		if value := dec.String(); dec.err == nil && f.handler.Aux != nil {
			f.handler.Aux(name, string(value))
		}
	case OpFunction:
		if source := dec.String(); dec.err == nil && f.handler.Library != nil {
			return f.handler.Library(append([]byte(nil), source...))
		}
	case opEarlyFunction:
		return fmt.Errorf("functions from a release candidate of Redis 7.0 are %w", ErrUnsupported)
	case opModuleAux:
		if module := moduleName(dec.Length()); dec.err == nil {
			return fmt.Errorf("the auxiliary data of module type %s is %w", module, ErrUnsupported)
		}
	// The next four are hints about sizes and use.
	case opFrequency:
		dec.Byte()
	case opIdle:
		dec.Length()
	case opResizeDB:
		_, _ = dec.Length(), dec.Length()
	case opSlotInfo:
		_, _, _ = dec.Length(), dec.Length(), dec.Length()
	default:
		return f.readKey(Type(op))
	}
	return dec.err
}

func (f *fileReader) readKey(t Type) error {
	dec := &f.dec
	f.key.Type, f.key.Name = t, append(f.key.Name[:0], dec.String()...)
	if dec.err != nil {
		return dec.err
	}
	var err error
	switch {
	case t.Kind() != None:
		err = f.handler.Key(f.key, dec)
	case t == typeModule || t == typeEarlyModule:
		err = fmt.Errorf("module type %s is %w", moduleName(dec.Length()), ErrUnsupported)
	case t >= typeFirstExpiringHash && t <= typeLastExpiringHash:
		err = fmt.Errorf("a hash whose fields have their own TTLs is %w", ErrUnsupported)
	default:
		dec.Corrupt(fmt.Sprintf("unknown value type %d", t))
	}
	if dec.err != nil {
		err = dec.err
	}
	if err != nil {
		return fmt.Errorf("key %.128q in database %d: %w", f.key.Name, f.key.DB, err)
	}
	f.key.Deadline = 0
	return nil
}

// moduleName spells the ID of a module's type: nine characters of six bits
// each, and then ten bits of version.
func moduleName(id uint64) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	for i := range name {
		name[i], id = alphabet[id>>58], id<<6
	}
	return string(name[:])
}
