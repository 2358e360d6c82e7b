package integration

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-redsync/redsync/v4"
	redsyncpool "github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func goRedis(t *testing.T, server *harness.Process) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: server.Addr(), ReadTimeout: harness.Patience})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func newRueidis(t *testing.T, server *harness.Process, trackingOptions ...string) rueidis.Client {
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{server.Addr()}, ClientTrackingOptions: trackingOptions})
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func TestStockClientsRunLazy(t *testing.T) {
	for name, connect := range map[string]func(*testing.T, *harness.Process) func(args ...string) string{
		"redis-cli": func(t *testing.T, server *harness.Process) func(...string) string {
			cli := harness.Require(t, "redis-cli")
			return func(args ...string) string {
				output, _ := harness.Output(cli, append([]string{"-p", strconv.Itoa(server.Port)}, args...)...)
				return output[:len(output)-1]
			}
		},
		"go-redis": func(t *testing.T, server *harness.Process) func(...string) string {
			client := goRedis(t, server)
			return func(args ...string) string {
				words := make([]any, len(args))
				for i, arg := range args {
					words[i] = arg
				}
				return fmt.Sprint(client.Do(t.Context(), words...).Val())
			}
		},
		"rueidis": func(t *testing.T, server *harness.Process) func(...string) string {
			client := newRueidis(t, server)
			return func(args ...string) string {
				reply, _ := client.Do(t.Context(), client.B().Arbitrary(args[0]).Args(args[1:]...).Build()).ToAny()
				return fmt.Sprint(reply)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := harness.Lazuli(t, "--lazy-queue-enabled", "0")
			do := connect(t, server)
			do("SADD", "a", "1", "2", "3")
			do("SADD", "b", "2", "3", "4")
			if got := [...]string{do("LAZY", "SINTERSTORE", "r", "a", "b"), do("SCARD", "r"), do("LAZY", "SUNIONSTORE", "u", "a", "b")}; got != [...]string{"LAZY-ENQUEUED", "2", "LAZY-ENQUEUED"} {
				t.Fatalf("got %q", got)
			}
			server.Client().AwaitInfo("lazy_pending_commands", "1")
			server.Kill()
			server.Serve().Client().Expect("SCARD u", ":4")
		})
	}
}

func TestAClientSideCacheNeverStaysStale(t *testing.T) {
	for name, options := range map[string][]string{"default": nil, "broadcast": {"PREFIX", "key", "BCAST"}} {
		t.Run(name, func(t *testing.T) {
			const keys, writers, rounds, writes = 4, 4, 15, 50
			server := harness.Lazuli(t, "--lazy-queue-enabled", "0")
			cache, plain := newRueidis(t, server, options...), goRedis(t, server)
			cached := func(key int) rueidis.RedisResult {
				return cache.DoCache(t.Context(), cache.B().Get().Key(fmt.Sprint("key", key)).Cache(), time.Hour)
			}
			for round := 1; round <= rounds; round++ {
				var group sync.WaitGroup
				for writer := range writers {
					group.Go(func() {
						for i := range writes * keys {
							if err := plain.Do(t.Context(), []any{"LAZY", "INCR", fmt.Sprint("key", i%keys)}[writer%2:]...).Err(); err != nil {
								t.Error(err)
							}
							cached((i + writer) % keys)
						}
					})
				}
				group.Wait()
				// Only an invalidation can end an entry: its time to live is an hour.
				for key := range keys {
					harness.Eventually(t, "the cache has the last value", func() bool {
						result := cached(key)
						n, _ := result.AsInt64()
						return n == int64(round*writers*writes) && result.IsCacheHit()
					})
				}
			}
		})
	}
}

func TestRedsync(t *testing.T) {
	locks := redsync.New(redsyncpool.NewPool(goRedis(t, harness.Lazuli(t))))
	var holders atomic.Int32
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			lock := locks.NewMutex("lock", redsync.WithExpiry(time.Hour), redsync.WithTries(100_000), redsync.WithRetryDelay(time.Millisecond))
			for range 20 {
				lockErr := lock.Lock()
				alone := holders.Add(1) == 1
				extended, extendErr := lock.Extend()
				holders.Add(-1)
				released, releaseErr := lock.Unlock()
				if err := errors.Join(lockErr, extendErr, releaseErr); err != nil || !alone || !extended || !released {
					t.Errorf("alone %v, extended %v, released %v: %v", alone, extended, released, err)
				}
			}
		})
	}
	group.Wait()
}

func TestAsynq(t *testing.T) {
	const tasks = 30
	client := goRedis(t, harness.Lazuli(t))
	queue := asynq.NewClientFromRedisClient(client)
	for i := range tasks {
		_, err := queue.Enqueue(asynq.NewTask("work", []byte(strconv.Itoa(i))), asynq.ProcessIn(time.Duration(i%2)*time.Second), asynq.Retention(time.Hour))
		must(t, err)
	}
	_, err := queue.Enqueue(asynq.NewTask("work", nil), asynq.Queue("other"), asynq.Unique(time.Hour))
	must(t, err)
	if _, err := queue.Enqueue(asynq.NewTask("work", nil), asynq.Queue("other"), asynq.Unique(time.Hour)); !errors.Is(err, asynq.ErrDuplicateTask) {
		t.Fatalf("a duplicate got %v", err)
	}

	const quickly = 20 * time.Millisecond
	workers := asynq.NewServerFromRedisClient(client, asynq.Config{
		Concurrency: 4, LogLevel: asynq.FatalLevel, TaskCheckInterval: quickly, DelayedTaskCheckInterval: quickly,
		RetryDelayFunc: func(int, error, *asynq.Task) time.Duration { return 0 },
	})
	must(t, workers.Start(asynq.HandlerFunc(func(ctx context.Context, task *asynq.Task) error {
		if retried, _ := asynq.GetRetryCount(ctx); retried == 0 && len(task.Payload()) == 1 {
			return errors.New("the first try fails")
		}
		return nil
	})))
	defer workers.Shutdown()
	inspector := asynq.NewInspectorFromRedisClient(client)
	harness.Eventually(t, "all tasks are complete", func() bool {
		info, err := inspector.GetQueueInfo("default")
		must(t, err)
		return info.Completed == tasks && info.FailedTotal == 10
	})
}
