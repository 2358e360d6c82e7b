// Package cjson is the Lua library of that name, for JSON. Each copy has
// settings of its own, and belongs to the machine that it was opened in.
package cjson

import (
	"fmt"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// hardMaxDepth bounds the recursion whatever the settings say.
const hardMaxDepth = 10_000

type codec struct {
	null vm.Value

	encodeMaxDepth, decodeMaxDepth int
	precision                      int
	// A list with more than sparseSafe places, and over sparseRatio for each
	// value, is an error, or an object if sparseAsObject is "on".
	sparseRatio, sparseSafe int

	// These are "on" or "off". encodeNonFinite may also be "null".
	sparseAsObject, encodeNonFinite, decodeNonFinite, keepBuffer string
}

// Open returns the library.
func Open() *vm.Table { return open(new(vm.Userdata).Value()) }

func open(null vm.Value) *vm.Table {
	j := &codec{
		null: null, encodeMaxDepth: 1000, decodeMaxDepth: 1000, precision: 14, sparseRatio: 2, sparseSafe: 10,
		sparseAsObject: "off", encodeNonFinite: "off", decodeNonFinite: "on", keepBuffer: "on",
	}
	library := vm.Library(map[string]vm.Native{
		"encode":                  j.encode,
		"decode":                  j.decode,
		"new":                     func(c vm.Call) int { return c.Return(open(null).Value()) },
		"encode_max_depth":        settings(number(&j.encodeMaxDepth, 1, math.MaxInt32)),
		"decode_max_depth":        settings(number(&j.decodeMaxDepth, 1, math.MaxInt32)),
		"encode_number_precision": settings(number(&j.precision, 1, 14)),
		"encode_invalid_numbers":  settings(choice(&j.encodeNonFinite, true)),
		"decode_invalid_numbers":  settings(choice(&j.decodeNonFinite, false)),
		"encode_keep_buffer":      settings(choice(&j.keepBuffer, false)), // a hint that Go's heap has no use for
		"encode_sparse_array": settings(choice(&j.sparseAsObject, false),
			number(&j.sparseRatio, 0, math.MaxInt32), number(&j.sparseSafe, 0, math.MaxInt32)),
	})
	library.SetField("null", null)
	library.SetField("_NAME", vm.String("cjson"))
	library.SetField("_VERSION", vm.String("2.1.0"))
	return library
}

// setting takes its new value from argument n, unless that is nil, and returns its value.
type setting func(c vm.Call, n int) vm.Value

func settings(all ...setting) vm.Native {
	return func(c vm.Call) int {
		c.Require(c.Count() <= len(all), len(all)+1, "found too many arguments")
		values := make([]vm.Value, len(all))
		for i, update := range all {
			values[i] = update(c, i+1)
		}
		return c.Return(values...)
	}
}

func number(value *int, low, high int) setting {
	return func(c vm.Call, n int) vm.Value {
		wanted := c.IntOr(n, *value)
		if wanted < low || wanted > high {
			c.BadArgument(n, fmt.Sprintf("expected integer between %d and %d", low, high))
		}
		*value = wanted
		return vm.Int(wanted)
	}
}

func choice(value *string, nullAllowed bool) setting {
	return func(c vm.Call, n int) vm.Value {
		switch c.Get(n) {
		case vm.Nil():
		case vm.Bool(true):
			*value = "on"
		case vm.Bool(false):
			*value = "off"
		default:
			word := c.Text(n)
			c.Require(word == "on" || word == "off" || (nullAllowed && word == "null"), n, "invalid option '"+word+"'")
			*value = word
		}
		if *value == "null" {
			return vm.String(*value)
		}
		return vm.Bool(*value == "on")
	}
}
