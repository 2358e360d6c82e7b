package integration

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// clusterCall sends a command through a client library. Its keys are the
// arguments that start with a brace.
type clusterCall func(args ...string) (any, error)

func goRedisCluster(t *testing.T, addrs []string) clusterCall {
	client := redis.NewClusterClient(&redis.ClusterOptions{
		Addrs: addrs, MaxRedirects: 100, DialTimeout: harness.Patience, ReadTimeout: harness.Patience, WriteTimeout: harness.Patience,
	})
	t.Cleanup(func() { _ = client.Close() })
	return func(args ...string) (any, error) {
		var words []any
		for _, arg := range args {
			words = append(words, arg)
		}
		return client.Do(context.Background(), words...).Result()
	}
}

func rueidisCluster(t *testing.T, addrs []string) clusterCall {
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: addrs, ConnWriteTimeout: harness.Patience})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return func(args ...string) (any, error) {
		command := client.B().Arbitrary(args[0])
		for _, arg := range args[1:] {
			if strings.HasPrefix(arg, "{") {
				command = command.Keys(arg)
			} else {
				command = command.Args(arg)
			}
		}
		return client.Do(context.Background(), command.Build()).ToAny()
	}
}

// ledger writes numbered rounds to the keys of some tags, so that a lost or doubled write shows.
type ledger struct {
	call   clusterCall
	tags   []string
	rounds atomic.Int64
}

// expect repeats a command that was refused for now, and checks the reply.
func (l *ledger) expect(want string, args ...string) error {
	for {
		got, err := l.call(args...)
		switch {
		case err != nil && strings.HasPrefix(err.Error(), "TRYAGAIN"):
		case err != nil || fmt.Sprint(got) != want:
			return fmt.Errorf("%q gave %.200v, %w; want %.200s", args, got, err, want)
		default:
			return nil
		}
	}
}

func (l *ledger) round() (err error) {
	n := strconv.FormatInt(l.rounds.Load()+1, 10)
	for _, tag := range l.tags {
		err = errors.Join(err,
			l.expect(n, "INCR", tag+"counter"),
			l.expect("LAZY-ENQUEUED", "LAZY", "RPUSH", tag+"list", n),
			l.expect(n, "EVAL", "return redis.call('hincrby', KEYS[1], 'n', 1)", "1", tag+"hash"),
			l.expect("OK", "MSET", tag+"left", n, tag+"right", n),
			l.expect("1", "ZADD", tag+"zset", n, n),
			l.expect(n, "GET", tag+"right"))
	}
	l.rounds.Add(1)
	return err
}

func (l *ledger) audit() (err error) {
	var all []int64
	for n := range l.rounds.Load() {
		all = append(all, n+1)
	}
	for _, tag := range l.tags {
		err = errors.Join(err,
			l.expect(fmt.Sprint(all), "LRANGE", tag+"list", "0", "-1"),
			l.expect(fmt.Sprint(all), "ZRANGE", tag+"zset", "0", "-1"),
			l.expect(strconv.Itoa(len(all)), "GET", tag+"counter"))
	}
	return err
}

// tagsBelow returns hash tags whose slots are below a limit.
func tagsBelow(n *clusterNode, limit, count int) (tags []string) {
	for batch := 0; len(tags) < count; batch++ {
		var commands [][]string
		for i := range 1000 {
			commands = append(commands, []string{"CLUSTER", "KEYSLOT", fmt.Sprintf("{%d.%d}", batch, i)})
		}
		for i, reply := range n.Pipeline(commands...) {
			if slot, _ := strconv.Atoi(reply.Text); slot < limit {
				tags = append(tags, commands[i][2])
			}
		}
	}
	return tags[:count]
}

func TestClusterReshardUnderLoad(t *testing.T) {
	const movedSlots, tagsEach = 24, 8
	r := newClusterRig(t, 6)
	r.manage(slices.Concat([]string{"create"}, r.addrs(), []string{"--cluster-replicas", "1"})...)
	r.awaitAgreement()
	first := r.nodes[0] // it has the lowest slots, which a reshard takes first

	var ledgers []*ledger
	calls := []clusterCall{goRedisCluster(t, r.addrs()), rueidisCluster(t, r.addrs())}
	for tags := range slices.Chunk(tagsBelow(first, movedSlots, 4*tagsEach), tagsEach) {
		elsewhere := fmt.Sprintf("{still%d}", len(ledgers))
		ledgers = append(ledgers, &ledger{call: calls[len(ledgers)%2], tags: append(tags, elsewhere)})
	}
	var writers sync.WaitGroup
	var done atomic.Bool
	finish := func() { done.Store(true); writers.Wait() }
	defer finish()
	for _, l := range ledgers {
		writers.Go(func() {
			for !done.Load() && !t.Failed() {
				if err := l.round(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	reshard := func(from, to *clusterNode) {
		for _, l := range ledgers {
			before := l.rounds.Load()
			harness.Eventually(t, "the load goes on", func() bool { return t.Failed() || l.rounds.Load() > before })
		}
		// One key at a time keeps each slot half moved for longer.
		r.manage("reshard", first.Addr(), "--cluster-from", from.id, "--cluster-to", to.id,
			"--cluster-slots", strconv.Itoa(movedSlots), "--cluster-pipeline", "1")
		r.awaitAgreement()
	}

	added := r.addNode()
	r.manage("add-node", added.Addr(), first.Addr())
	r.awaitAgreement()
	reshard(first, added)
	added.Expect("DBSIZE", fmt.Sprint(":", 4*tagsEach*6))
	reshard(added, r.nodes[1])
	finish()
	for _, l := range ledgers {
		if err := l.audit(); err != nil {
			t.Error(err)
		}
	}

	for _, leaving := range []*clusterNode{added, r.nodes[5]} {
		r.manage("del-node", first.Addr(), leaving.id)
		leaving.awaitCluster("cluster_known_nodes", "1")
		leaving.Expect("DBSIZE", ":0")
		r.nodes = r.nodes[:len(r.nodes)-1]
	}
	r.awaitAgreement()
	if report := r.manage("check", first.Addr()); !strings.Contains(report, "All 16384 slots covered") {
		t.Error(report)
	}
}
