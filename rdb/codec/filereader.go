package codec

import (
	"bufio"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// An RDB file is:
//
//	"REDIS" | version (4 digits) | record ... | opEnd | CRC-64 of all before (8)
//
// Valkey's own versions start with "VALKEY" and three digits.
// A record is an opcode and its operands, or else a key: type | name | value.
// The checksum came with version 5, and is 0 if the writer computed none.
const (
	fileMagic            = "REDIS"
	valkeyMagic          = "VALKEY"
	fileHeaderBytes      = len(fileMagic) + 4
	firstChecksumVersion = 5
)

// The opcodes besides OpFunction. Those about one key precede it.
const (
	opTemplate        = 0xf2
	opKeyMetadata     = 0xf3 // in Redis's dialect
	opSlotImport      = 0xf3 // in Valkey's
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

// Key is what a file says about a key, apart from its value.
type Key struct {
	DB int
	// Name is valid until the handler returns.
	Name []byte
	// Deadline is in Unix milliseconds, or 0 for none.
	Deadline int64
	Type     Type
}

// MagicBytes is how much of a file's start IsFile needs.
const MagicBytes = len(valkeyMagic)

// IsFile reports whether data starts as an RDB file does.
func IsFile(data []byte) bool {
	return strings.HasPrefix(string(data), fileMagic) || strings.HasPrefix(string(data), valkeyMagic)
}

// FileHandler takes the contents of a file. An error ends the reading.
type FileHandler struct {
	// Key must read the whole value from dec, and nothing more.
	Key func(key Key, dec *Decoder) error
	// Aux, if set, takes each field of metadata.
	Aux func(name, value string)
	// Library, if set, takes the source of each function library, and may keep it.
	Library func(source []byte) error
	// HasModule, if set, says which values of TypeModule Key can read.
	HasModule func(id ModuleID) bool
	// Skipped, if set, is told of each key of a type that Lazuli lacks, which is
	// then left out. Otherwise such a key ends the reading with ErrUnsupported.
	Skipped func(key Key, typeName string)
	// Ignored, if set, is told of what modules have stored beside the keys, such
	// as the definition of a search index. That is always left out.
	Ignored func(what string)
}

// ReadFile reads one RDB file, and leaves r at the byte after it. The checksum
// comes last, so nothing that h was given may be trusted until ReadFile has
// returned nil. Damage is a *CorruptError.
func ReadFile(r *bufio.Reader, h FileHandler) error {
	f := &fileReader{source: r, handler: h}
	f.dec.Reset(nil, f.nextChunk)
	version, err := f.readHeader()
	f.dialect = DialectOf(int(version))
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
	dialect  Dialect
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
	digits, isValkey := strings.CutPrefix(header, valkeyMagic)
	if !isValkey {
		digits = strings.TrimPrefix(header, fileMagic)
	}
	switch version, _ = strconv.ParseUint(digits, 10, 16); {
	case digits == header || version == 0:
		f.dec.Corrupt("not an RDB file")
	case !readable(int(version)) || isValkey != (version == ValkeyVersion):
		return 0, fmt.Errorf("the format %s is %w: only Redis's RDB versions up to %d and Valkey's %d are",
			header, ErrUnsupported, newestRedisVersion, ValkeyVersion)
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
		module := dec.ModuleID()
		dec.SkipModule()
		f.ignore("the auxiliary data of module type " + module.Name())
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
		return f.readOwnRecord(op)
	}
	return dec.err
}

// readOwnRecord reads a record whose meaning depends on the dialect.
func (f *fileReader) readOwnRecord(op byte) error {
	switch dec := &f.dec; {
	case f.dialect == Redis && op == opTemplate:
		dec.readTemplate()
	case f.dialect == Redis && op == opKeyMetadata:
		dec.skipKeyMetadata()
		f.ignore("the metadata that modules have attached to keys")
	case f.dialect == Valkey && op == opSlotImport:
		_ = dec.String() // names the job, whose ranges of slots follow
		for n := dec.Length(); n > 0 && dec.err == nil; n-- {
			_, _ = dec.Length(), dec.Length()
		}
	default:
		return f.readKey(op)
	}
	return f.dec.err
}

func (f *fileReader) ignore(what string) {
	if f.dec.err == nil && f.handler.Ignored != nil {
		f.handler.Ignored(what)
	}
}

func (f *fileReader) readKey(op byte) error {
	dec, t := &f.dec, f.dialect.typeOf(op)
	f.key.Type, f.key.Name = t, append(f.key.Name[:0], dec.String()...)
	if dec.err != nil {
		return dec.err
	}
	var err error
	switch lacking := dec.Lacking(t, f.handler.HasModule); {
	case lacking == "" && t.Kind() == None && t != TypeModule:
		dec.Corrupt(fmt.Sprintf("unknown value type %d", op))
	case lacking == "":
		err = f.handler.Key(f.key, dec)
	case f.handler.Skipped == nil || !dec.skip(t):
		err = &LackingError{Type: lacking}
	case dec.err == nil:
		f.handler.Skipped(f.key, lacking)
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
