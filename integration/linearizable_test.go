package integration

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// setOperation is one command on three sets of the numbers below 16.
type setOperation struct {
	name         string
	lazy         bool
	target, a, b int
	member       uint16
}

// ballast is how many members every set has beside those. They make the STORE
// commands heavy, so that they run outside the engine's lock.
const ballast = 1500

func (o setOperation) args() []string {
	key := func(i int) string { return fmt.Sprint("set", i) }
	args := []string{"LAZY", o.name, key(o.target)}
	switch o.name {
	case "SUNIONSTORE", "SINTERSTORE":
		args = append(args, key(o.a), key(o.b))
	case "SMOVE":
		args = append(args, key(o.a), strconv.Itoa(int(o.member)))
	case "SADD", "SREM", "SISMEMBER":
		args = append(args, strconv.Itoa(int(o.member)))
	}
	if o.lazy {
		return args
	}
	return args[1:]
}

func (o setOperation) apply(sets [3]uint16) (after [3]uint16, reply string) {
	bit := uint16(1) << o.member
	result := bits.OnesCount16(sets[o.target] & bit)
	switch o.name {
	case "SADD":
		sets[o.target], result = sets[o.target]|bit, 1-result
	case "SREM":
		sets[o.target] &^= bit
	case "SMOVE":
		moved := sets[o.target] & bit
		sets[o.target] &^= moved
		sets[o.a] |= moved
	case "SUNIONSTORE":
		sets[o.target] = sets[o.a] | sets[o.b]
	case "SINTERSTORE":
		sets[o.target] = sets[o.a] & sets[o.b]
	}
	if o.name == "SCARD" || len(o.name) > len("SISMEMBER") {
		result = ballast + bits.OnesCount16(sets[o.target])
	}
	if o.lazy {
		return sets, "LAZY-ENQUEUED"
	}
	return sets, ":" + strconv.Itoa(result)
}

func TestPlainAndLazyCommandsAreLinearizable(t *testing.T) {
	const clients, operations = 5, 300
	server := harness.Lazuli(t)
	for key := range 3 {
		fill := []string{"SADD", fmt.Sprint("set", key)}
		for i := range ballast {
			fill = append(fill, fmt.Sprint("ballast", i))
		}
		server.Client().Do(fill...)
	}
	history, started := make([]porcupine.Operation, clients*operations), time.Now()
	var group sync.WaitGroup
	for id := range clients {
		client, random := server.Client(), rand.New(rand.NewPCG(uint64(id), 0))
		group.Go(func() {
			names := []string{"SCARD", "SCARD", "SISMEMBER", "SADD", "SADD", "SREM", "SMOVE", "SUNIONSTORE", "SINTERSTORE"}
			for i := range operations {
				pick := random.IntN(len(names))
				o := setOperation{names[pick], pick > 2 && random.IntN(3) > 0, random.IntN(3), random.IntN(3), random.IntN(3), uint16(random.IntN(8))}
				call := time.Since(started)
				reply, err := client.Try(o.args()...)
				if err != nil || (id == 0 && i%50 == 0 && client.Do("BGSAVE", "SCHEDULE").IsError()) {
					t.Errorf("%v: %v", o, err)
				}
				history[id*operations+i] = porcupine.Operation{ClientId: id, Input: o, Output: reply.String(), Call: int64(call), Return: int64(time.Since(started))}
			}
		})
	}
	group.Wait()
	if !porcupine.CheckOperations(setModel(), history) {
		t.Error("no order of the commands explains their replies")
	}
}

func setModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return [3]uint16{} },
		Step: func(state, input, output any) (bool, any) {
			after, reply := input.(setOperation).apply(state.([3]uint16))
			return reply == output, after
		},
	}
}
