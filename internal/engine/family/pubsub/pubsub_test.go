package pubsub_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/family/pubsub"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

func TestSubscribeAndPublish(t *testing.T) {
	s := enginetest.New(t)
	a, b := s.Connect(), s.Connect()
	a.Script(`
		UNSUBSCRIBE        => [unsubscribe (nil) :0]
		SUBSCRIBE x y x    => [subscribe x :1]; [subscribe y :2]; [subscribe x :2]
		PSUBSCRIBE x*      => [psubscribe x* :3]
		SSUBSCRIBE x       => [ssubscribe x :1]
		GET k              => -ERR Can't execute 'get': only (P|S)SUBSCRIBE...
		PING               => [pong ]
	`)
	b.Script(`
		PUBLISH x 1              => :2
		PUBLISH xx 2             => :1
		SPUBLISH x 3             => :1
		SPUBLISH xx 4            => :0
		PUBSUB CHANNELS          => [x y]
		PUBSUB CHANNELS [y]      => [y]
		PUBSUB CHANNELS a b      => -ERR unknown subcommand or wrong number of arguments for 'CHANNELS'. Try PUBSUB HELP.
		PUBSUB NUMSUB x z        => [x :1 z :0]
		PUBSUB NUMPAT            => :1
		PUBSUB SHARDCHANNELS     => [x]
		PUBSUB SHARDNUMSUB x y   => [x :1 y :0]
	`)
	a.Expect("[message x 1]; [pmessage x* x 1]; [pmessage x* xx 2]; [smessage x 3]")
	a.Script(`
		UNSUBSCRIBE        => [unsubscribe x :2]; [unsubscribe y :1]
		PUNSUBSCRIBE z x*  => [punsubscribe z :1]; [punsubscribe x* :0]
		SUNSUBSCRIBE       => [sunsubscribe x :0]
		GET k              => (nil)
		MULTI              => OK
		SSUBSCRIBE x       => QUEUED
		EXEC               => [-ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client]
	`)
}

func TestAMessageToOneselfFollowsTheReply(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Script(`
		HELLO 3       => %[...
		SUBSCRIBE ch  => >[subscribe ch :1]
		MULTI         => OK
		PUBLISH ch x  => QUEUED
		PING          => QUEUED
		EXEC          => [:1 PONG]; >[message ch x]
		RESET         => RESET
		PUBLISH ch y  => :0
	`)
}

func TestKeyspaceNotifications(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) {
		s.NotifyClasses = notify.KeyspaceChannel | notify.KeyeventChannel | notify.StringEvents | notify.ExpiredEvents
	})
	a, b := s.Connect(), s.Connect()
	a.Script(`PSUBSCRIBE * => [psubscribe * :1]`)
	b.Script("SELECT 11 => OK \n SET k v PX 5 => OK \n SADD s m => :1")
	a.Expect("[pmessage * __keyspace@11__:k set]; [pmessage * __keyevent@11__:set k]")
	s.Configure(func(s *core.Settings) { s.NotifyClasses &^= notify.KeyspaceChannel })
	s.Advance(time.Second)
	s.Idle()
	a.Expect("[pmessage * __keyevent@11__:expired k]")

	b.Script(`LAZY SET k w => LAZY-ENQUEUED`)
	a.Expect("")
	b.Script(`GET k => w`)
	a.Expect("[pmessage * __keyevent@11__:set k]")
}

func TestASlowSubscriberIsCutOff(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.OutputLimits[settings.ClassPubSub] = settings.OutputLimit{HardBytes: 1000} })
	slow, quick, publisher := s.Connect(), s.Connect(), s.Connect()
	slow.Send("SUBSCRIBE ch")
	quick.Script(`SUBSCRIBE ch => [subscribe ch :1]`)
	payload := strings.Repeat("x", 600)
	for _, want := range []string{":2", ":2", ":1"} {
		publisher.Script("PUBLISH ch " + payload + " => " + want)
		quick.Expect("[message ch " + payload + "]")
	}
	if !slow.Closed() {
		t.Error("the slow subscriber is still connected")
	}
}

func TestPublicationsReachReplicasAndOtherNodes(t *testing.T) {
	s := enginetest.New(t)
	broker, hasReplicas := s.Parts.Broker, false
	var forwarded []string
	broker.Replicate = func() bool { return hasReplicas }
	broker.Forward = func(m pubsub.Message) {
		forwarded = append(forwarded, fmt.Sprintf("%s %s %t", m.Channel, m.Payload, m.Shard))
	}
	a, b := s.Connect(), s.Connect()
	b.Script(`PUBLISH ch 1 => :0`)
	hasReplicas = true
	b.Script("PUBLISH ch 2 => :0 \n SPUBLISH ch 3 => :0")
	if got, want := s.Journal(), []string{"SELECT 0", "PUBLISH ch 2", "SPUBLISH ch 3"}; !slices.Equal(got, want) {
		t.Errorf("the journal is %q, want %q", got, want)
	}

	a.Script(`SUBSCRIBE ch => [subscribe ch :1]`)
	s.Engine.Lock()
	broker.Deliver(pubsub.Message{Channel: []byte("ch"), Payload: []byte("node")})
	s.Engine.SetReplica(true)
	s.Engine.Unlock()
	for origin, payload := range map[core.Origin]string{core.FromJournal: "old", core.FromPrimary: "primary"} {
		request := protocol.Request{Args: [][]byte{[]byte("PUBLISH"), []byte("ch"), []byte(payload)}}
		relay := s.Engine.Connect(nil, peer.Identity{}, origin)
		if err := s.Engine.Relay(relay, []protocol.Request{request}, nil); err != nil {
			t.Fatal(err)
		}
		s.Engine.Disconnect(relay)
	}
	b.Script(`PUBLISH ch local => :1`)
	a.Expect("[message ch node]; [message ch primary]; [message ch local]")
	if want := []string{"ch 1 false", "ch 2 false", "ch 3 true", "ch local false"}; !slices.Equal(forwarded, want) {
		t.Errorf("forwarded %q, want %q", forwarded, want)
	}
	if got := s.Journal(); len(got) != 3 {
		t.Errorf("a replica added to its primary's stream: %q", got)
	}
}

func TestDropShardChannels(t *testing.T) {
	s := enginetest.New(t)
	a, b := s.Connect(), s.Connect()
	a.Script(`SSUBSCRIBE moved kept => [ssubscribe moved :1]; [ssubscribe kept :2]`)
	b.Script(`SSUBSCRIBE moved => [ssubscribe moved :1]`)
	s.Engine.Lock()
	s.Parts.Broker.DropShardChannels(func(channel string) bool { return channel == "moved" })
	s.Engine.Unlock()
	a.Expect("[sunsubscribe moved :1]")
	b.Script(`PUBSUB SHARDCHANNELS => [sunsubscribe moved :0]; [kept]`)
}

func TestSubscriptionsMatchAModel(t *testing.T) {
	s := enginetest.New(t)
	publisher, clients := s.Connect(), []*enginetest.Client{s.Connect(), s.Connect(), s.Connect(), s.Connect()}
	model := make([][4]bool, len(clients))
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			who, channel := rapid.IntRange(0, 3).Draw(t, "client"), rapid.IntRange(0, 3).Draw(t, "channel")
			command := rapid.SampledFrom([]string{"SUBSCRIBE", "SUBSCRIBE", "UNSUBSCRIBE", "RESET"}).Draw(t, "command")
			if model[who][channel] = command == "SUBSCRIBE"; command == "RESET" {
				clients[who].Do(command)
				clear(model[who][:])
			} else {
				clients[who].Do(command, fmt.Sprint(channel))
			}
			channel = rapid.IntRange(0, 3).Draw(t, "published")
			publisher.Do("PUBLISH", fmt.Sprint(channel), "m")
			for i, c := range clients {
				if got := c.Replies(); len(got) > 1 || (len(got) == 1) != model[i][channel] {
					t.Fatalf("client %d, subscribed to %v, got %v", i, model[i], got)
				}
			}
		}
	})
}

// sink is a connection that discards its output.
type sink struct{ peer.Conn }

func (sink) Send(output peer.Output, _ bool) []byte { return output.Bytes[:0] }

func (sink) Buffers() peer.Buffers { return peer.Buffers{} }

// fanOut returns a function that publishes to ten subscribers.
func fanOut(t testing.TB) func() {
	e := enginetest.New(t).Engine
	request := func(line string) []protocol.Request {
		args, _ := protocol.SplitLine([]byte(line))
		return []protocol.Request{{Args: args}}
	}
	for range 10 {
		e.Execute(e.Connect(sink{}, peer.Identity{}, core.FromNetwork), request("SUBSCRIBE news"))
	}
	publisher, publish := e.Connect(sink{}, peer.Identity{}, core.FromNetwork), request("PUBLISH news hello")
	return func() { e.Execute(publisher, publish) }
}

func TestPublishAllocatesNothing(t *testing.T) {
	if allocations := testing.AllocsPerRun(100, fanOut(t)); allocations != 0 {
		t.Errorf("PUBLISH allocates %v times", allocations)
	}
}

func BenchmarkPublish(b *testing.B) {
	for publish := fanOut(b); b.Loop(); {
		publish()
	}
}
