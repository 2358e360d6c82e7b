package introspection

import (
	"bytes"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"iter"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// digest is Redis's fingerprint of data, bit for bit, so that a Lazuli and a
// Redis can be compared. It sees whether a key has a deadline, but not which.
type digest [sha1.Size]byte

// add takes in data whose order does not matter.
func (d *digest) add(data []byte) {
	sum := sha1.Sum(data)
	subtle.XORBytes(d[:], d[:], sum[:])
}

// chain takes in data whose order matters.
func (d *digest) chain(data []byte) {
	d.add(data)
	*d = sha1.Sum(d[:])
}

func (d *digest) chainNumber(n int) { d.chain(binary.BigEndian.AppendUint32(nil, uint32(n))) }

func (d *digest) addPair(first, second []byte, expires bool) {
	var pair digest
	pair.chain(first)
	pair.chain(second)
	if expires {
		pair.add([]byte("!!hexpire!!"))
	}
	d.add(pair[:])
}

func (d *digest) chainValue(c *core.Call, key core.KeyInfo) {
	redisTypes := [...]int{codec.String: 0, codec.List: 1, codec.Set: 2, codec.SortedSet: 3, codec.Hash: 4, codec.Stream: 6, codec.JSON: 5, codec.Bloom: 5}
	d.chainNumber(redisTypes[key.Kind])
	switch key.Kind {
	case codec.String:
		d.chain(key.Packed)
	case codec.Stream:
		d.chainStream(key.Value)
	case codec.JSON, codec.Bloom:
		sum := sha1.New()
		enc := codec.Encoder{Spill: func(chunk []byte) { sum.Write(chunk) }}
		c.TypeOf(key.Value).Encode(&enc, key.Value)
		sum.Write(enc.Buf)
		d.chain(sum.Sum(nil))
	default:
		for element := range c.TypeOf(key.Value).Elements(key.Value) {
			switch key.Kind {
			case codec.List:
				d.chain(element.Member)
			case codec.Set:
				d.add(element.Member)
			case codec.SortedSet:
				d.addPair(element.Member, protocol.AppendDouble(nil, element.Score), false)
			default:
				d.addPair(element.Member, element.Value, element.Deadline != 0)
			}
		}
	}
	if key.Deadline != 0 {
		d.add([]byte("!!expire!!"))
	}
}

func (d *digest) chainStream(v core.Value) {
	entries := v.Object.(interface {
		Range(low, high stream.ID, reverse bool) iter.Seq[stream.Entry]
	})
	for entry := range entries.Range(stream.ID{}, stream.MaxID(), false) {
		d.chain(fmt.Appendf(nil, "%d.%d", entry.ID.Ms, entry.ID.Seq))
		for name, value := range entry.Fields() {
			d.chain(name)
			d.chain(value.Text(nil))
		}
	}
}

func digestValues(c *core.Call) {
	c.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		var d digest
		if key := c.Peek(name); key.Exists() {
			d.chainValue(c, key)
		}
		c.Status(hex.EncodeToString(d[:]))
	}
}

func digestAll(c *core.Call) {
	const keysPerStep = 1024
	var all digest
	own := c.DB
	for _, c.DB = range c.Engine.DBs() {
		empty := true
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			var names [][]byte
			cursor = c.ScanKeys(c.DB, cursor, keysPerStep, func(name []byte, _ codec.Kind) { names = append(names, bytes.Clone(name)) })
			if empty && len(names) > 0 {
				all.chainNumber(c.DB.Index)
				empty = false
			}
			for _, name := range names {
				var d digest
				d.chain(name)
				d.chainValue(c, c.Peek(name))
				all.add(d[:])
			}
		}
	}
	c.DB = own
	c.Status(hex.EncodeToString(all[:]))
}
