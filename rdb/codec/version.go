package codec

import "fmt"

// RDB versions. Redis and Valkey share those up to 11.
const (
	// PortableVersion is what Lazuli hands to others unless the data needs more:
	// Redis 7.0 reads no later one.
	PortableVersion = 10
	// StoreVersion is the Version of the snapshot store's encoder. It keeps what
	// others may have no room for: the time at which a stream's consumer was last
	// active, and a field's deadline beyond MaxFieldDeadline.
	StoreVersion = 11
	// FieldTTLVersion, of Redis 7.4, adds deadlines to the fields of a hash.
	FieldTTLVersion = 12
	// ProducersVersion, of Redis 8.6, adds idempotent producers to streams.
	ProducersVersion = 13
	// NacksVersion, of Redis 8.8, adds pending entries that no consumer has.
	NacksVersion = 14
	// newestRedisVersion, of Redis 8.10, adds only more encodings of a hash.
	newestRedisVersion = 15
	// ValkeyVersion, of Valkey 9, adds to 11 deadlines for fields, in a form of its own.
	ValkeyVersion = 80
)

// Dialect says whose forms are used for what is newer than version 11.
type Dialect uint8

// The dialects.
const (
	Redis Dialect = iota
	Valkey
)

func (d Dialect) String() string { return [...]string{Redis: "Redis", Valkey: "Valkey"}[d] }

// DialectOf returns the dialect of a version.
func DialectOf(version int) Dialect {
	if version >= ValkeyVersion {
		return Valkey
	}
	return Redis
}

func readable(version int) bool { return version <= newestRedisVersion || version == ValkeyVersion }

// Needs is the oldest of Redis's versions that holds some data, or 0 if
// PortableVersion does. That of several values is the greatest of theirs.
type Needs int

// Needs returns what a value needs that was written as type t.
func (t Type) Needs() Needs {
	switch t {
	case TypeExpiringHash, TypeValkeyHash, typeExpiringHashListpack, typeEarlyExpiringHash, typeEarlyExpiringHashListpack:
		return FieldTTLVersion
	case TypeStream4:
		return ProducersVersion
	case TypeStream5:
		return NacksVersion
	}
	return 0
}

// String names what the data has.
func (n Needs) String() string {
	switch n {
	case FieldTTLVersion:
		return "a hash whose fields have TTLs"
	case ProducersVersion:
		return "a stream with idempotent producers"
	case NacksVersion:
		return "a stream with entries that XNACK has released"
	}
	return "nothing newer than Redis 7.0"
}

// Version returns the oldest version of the dialect that holds such data. If it
// has none, the error is an ErrUnsupported.
func (d Dialect) Version(n Needs) (int, error) {
	switch {
	case n == 0 || d == Redis:
		return max(int(n), PortableVersion), nil
	case n == FieldTTLVersion:
		return ValkeyVersion, nil
	}
	return 0, fmt.Errorf("%v is %w by %v", n, ErrUnsupported, d)
}

// typeOf returns the type that a byte stands for in the dialect.
func (d Dialect) typeOf(b byte) Type {
	switch t := Type(b); {
	case d == Valkey && t > TypeValkeyHash, t > typeTemplateHash:
		return typeUnknown
	case d == Redis && t == 22:
		return typeEarlyExpiringHash
	case d == Redis && t == 23:
		return typeEarlyExpiringHashListpack
	default:
		return t
	}
}
