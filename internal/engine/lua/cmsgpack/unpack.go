package cmsgpack

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

const (
	maxUnpackDepth = 4000
	// maxReserved is how much of a declared count is trusted.
	maxReserved = 32
)

type decoder struct {
	call vm.Call
	rest string
}

// unpack returns all the values. With a limit or an offset, it returns the
// offset of the next, or -1, and then up to limit values.
func unpack(c vm.Call, limit, offset int) int {
	data := c.Text(1)
	if limit < 0 || offset < 0 {
		c.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		c.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	c.Truncate(0)
	d, everything := decoder{c, data[offset:]}, limit == 0 && offset == 0
	for d.rest != "" && (everything || c.Count() < limit) {
		if c.Count() == vm.MaxResults {
			c.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		c.Push(d.value(0))
	}
	switch {
	case everything:
	case d.rest == "":
		c.Insert(1, vm.Int(-1))
	default:
		c.Insert(1, vm.Int(len(data)-len(d.rest)))
	}
	return c.Count()
}

func (d *decoder) take(size uint64) string {
	if size > uint64(len(d.rest)) {
		d.call.Errorf("Missing bytes in input.")
	}
	taken := d.rest[:size]
	d.rest = d.rest[size:]
	return taken
}

func (d *decoder) unsigned(width uint64) (n uint64) {
	for _, octet := range []byte(d.take(width)) {
		n = n<<8 | uint64(octet)
	}
	return n
}

func (d *decoder) value(depth int) vm.Value {
	d.call.Spend(4)
	if depth > maxUnpackDepth {
		d.call.Errorf("stack overflow (too many nested values)")
	}
	switch tag := d.take(1)[0]; {
	case tag < fixMap || tag >= fixMinus:
		return vm.Number(float64(int8(tag)))
	case tag < fixArray:
		return d.dictionary(uint64(tag-fixMap), depth)
	case tag < fixString:
		return d.list(uint64(tag-fixArray), depth)
	case tag < null:
		return vm.String(d.take(uint64(tag - fixString)))
	case tag == null:
		return vm.Nil()
	case tag == no || tag == yes:
		return vm.Bool(tag == yes)
	case tag == float:
		return vm.Number(float64(math.Float32frombits(uint32(d.unsigned(4)))))
	case tag == double:
		return vm.Number(math.Float64frombits(d.unsigned(8)))
	case tag-uint8Tag < 4:
		return vm.Number(float64(d.unsigned(1 << (tag - uint8Tag))))
	case tag-int8Tag < 4:
		width := uint64(1) << (tag - int8Tag)
		return vm.Number(float64(int64(d.unsigned(width)<<(64-8*width)) >> (64 - 8*width)))
	case tag-string8 < 3:
		return vm.String(d.take(d.unsigned(1 << (tag - string8))))
	case tag-array16 < 2:
		return d.list(d.unsigned(2<<(tag-array16)), depth)
	case tag-map16 < 2:
		return d.dictionary(d.unsigned(2<<(tag-map16)), depth)
	}
	d.call.Errorf("Bad data format in input.")
	return vm.Nil()
}

func (d *decoder) list(count uint64, depth int) vm.Value {
	table := vm.NewTable(int(min(count, maxReserved)), 0)
	for i := range int(count) {
		table.SetItem(i+1, d.value(depth+1))
	}
	return table.Value()
}

func (d *decoder) dictionary(count uint64, depth int) vm.Value {
	table := vm.NewTable(0, int(min(count, maxReserved)))
	for range count {
		d.call.RawSet(table, d.value(depth+1), d.value(depth+1))
	}
	return table.Value()
}
