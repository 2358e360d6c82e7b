// Package codec reads and writes Redis's RDB encoding: single values, as DUMP
// and the snapshot store hold them, and whole files.
//
// It opens no file. Its readers treat all input as untrusted: they never panic,
// and allocate in proportion to the bytes they have read, not to a declared
// length. An Encoder or Decoder belongs to one goroutine at a time.
package codec

// Kind is one of Redis's data types.
type Kind uint8

// The kinds. None stands for a missing key.
const (
	None Kind = iota
	String
	List
	Set
	SortedSet
	Hash
	Stream
	JSON
	Bloom
)

// String returns the name that TYPE gives.
func (k Kind) String() string {
	return [...]string{"none", "string", "list", "set", "zset", "hash", "stream", "ReJSON-RL", "MBbloom--"}[k]
}

// Type is the byte that says how a value is encoded.
type Type byte

// The value types that Lazuli writes.
const (
	TypeString    Type = 0
	TypeList      Type = 1
	TypeSet       Type = 2
	TypeHash      Type = 4
	TypeSortedSet Type = 5
	TypeModule    Type = 7
	TypeStream2   Type = 19
	TypeStream3   Type = 21

	TypeValkeyHash   Type = 22
	TypeExpiringHash Type = 24
	TypeStream4      Type = 26
	TypeStream5      Type = 27
)

// The value types that Lazuli only reads.
const (
	typeSortedSetText     Type = 3
	typeHashZipmap        Type = 9
	typeListZiplist       Type = 10
	typeSetIntset         Type = 11
	typeSortedSetZiplist  Type = 12
	typeHashZiplist       Type = 13
	typeListQuicklist     Type = 14
	typeStream1           Type = 15
	typeHashListpack      Type = 16
	typeSortedSetListpack Type = 17
	typeListQuicklist2    Type = 18
	typeSetListpack       Type = 20

	typeExpiringHashListpack       Type = 25
	typeInlineTemplateHashListpack Type = 29
	typeTemplateHashListpack       Type = 30
	typeInlineTemplateHash         Type = 31
	typeTemplateHash               Type = 32

	// The release candidates of Redis 7.4 wrote these two as 22 and 23, which
	// mean something else to Valkey. See Dialect.typeOf.
	typeEarlyExpiringHash         Type = 122
	typeEarlyExpiringHashListpack Type = 123
)

// The value types that Lazuli lacks.
const (
	typeEarlyModule Type = 6
	typeArray       Type = 28
	typeUnknown     Type = 127
)

// Kind returns the kind that the type encodes, or None if Lazuli cannot hold it.
// That of TypeModule is None too, since it depends on the value's ModuleID.
func (t Type) Kind() Kind {
	switch t {
	case TypeString:
		return String
	case TypeList, typeListZiplist, typeListQuicklist, typeListQuicklist2:
		return List
	case TypeSet, typeSetIntset, typeSetListpack:
		return Set
	case TypeSortedSet, typeSortedSetText, typeSortedSetZiplist, typeSortedSetListpack:
		return SortedSet
	case TypeHash, typeHashZipmap, typeHashZiplist, typeHashListpack,
		TypeValkeyHash, TypeExpiringHash, typeExpiringHashListpack, typeEarlyExpiringHash, typeEarlyExpiringHashListpack,
		typeInlineTemplateHashListpack, typeTemplateHashListpack, typeInlineTemplateHash, typeTemplateHash:
		return Hash
	case typeStream1, TypeStream2, TypeStream3, TypeStream4, TypeStream5:
		return Stream
	}
	return None
}

// OpFunction precedes the source of a function library, in a file and in the
// payload of FUNCTION DUMP.
const OpFunction = 0xf5

// Element is one element of a list, set, sorted set or hash.
type Element struct {
	Member []byte // or the field of a hash
	Value  []byte // hashes only
	Score  float64
	// Deadline is that of a hash's field, in Unix milliseconds, or 0 for none.
	Deadline int64
}
