package vm_test

import (
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func TestTableMatchesMap(t *testing.T) {
	// Keys are drawn as text, which also serves as the model's key.
	keyOf := func(text string) vm.Value {
		if n, err := strconv.ParseFloat(text, 64); err == nil {
			return vm.Number(n)
		}
		return vm.String(text)
	}
	rapid.Check(t, func(t *rapid.T) {
		table := vm.NewTable(rapid.IntRange(0, 9).Draw(t, "items"), rapid.IntRange(0, 12).Draw(t, "fields"))
		model := map[string]vm.Value{}
		for step := range rapid.IntRange(0, 60).Draw(t, "runs") {
			form := rapid.SampledFrom([][2]string{{"", ""}, {"", ""}, {"name", ""}, {"", ".5"}}).Draw(t, "form")
			first, count, stride := rapid.IntRange(-2, 70).Draw(t, "first"), rapid.IntRange(1, 20).Draw(t, "count"), rapid.IntRange(-1, 2).Draw(t, "stride")
			deletes := rapid.IntRange(0, 2).Draw(t, "deletes") == 0
			for i := range count {
				text := form[0] + strconv.Itoa(first+i*stride) + form[1]
				if deletes {
					table.Set(keyOf(text), vm.Nil())
					delete(model, text)
				} else {
					table.Set(keyOf(text), vm.Int(step))
					model[text] = vm.Int(step)
				}
			}
			visited := 0
			for key, value := range table.All() {
				visited++
				if want := model[key.String()]; value != want || table.Get(keyOf(key.String())) != want {
					t.Fatalf("%v is %v in a traversal and %v by its key, want %v", key, value, table.Get(key), want)
				}
			}
			if visited != len(model) {
				t.Fatalf("%d pairs, want %d", visited, len(model))
			}
			if n := table.Len(); (n > 0 && table.Item(n).IsNil()) || !table.Item(n+1).IsNil() {
				t.Fatalf("the length %d is no border", n)
			}
		}
	})
}

func TestQueueStaysSmall(t *testing.T) {
	queue := vm.NewTable(0, 0)
	for i := 1; i < 100_000; i++ {
		queue.SetItem(i, vm.Bool(true))
		queue.SetItem(i-10, vm.Nil())
	}
	if queue.Places() > 100 {
		t.Errorf("ten items take %d places", queue.Places())
	}
}

// A script can make a number of any bits, with struct.unpack.
func TestNumberNeverPassesForAnObject(t *testing.T) {
	for bits := range uint64(1 << 10) {
		n := vm.Number(math.Float64frombits(bits))
		if n.Kind() != vm.KindNumber || n.IsString() || n.Text() != "" || n.Table() != nil || n.Function() != nil ||
			n.Userdata() != nil || n.Coroutine() != nil || vm.RawEqual(vm.String(""), n) || vm.RawEqual(n, vm.Nil()) {
			t.Fatalf("the number with the bits %#x is taken for something else", bits)
		}
	}
}
