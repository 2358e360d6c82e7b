package etcdpool

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	etcd "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
)

const (
	rewatchDelay  = time.Second
	alarmInterval = time.Second
)

// Watch calls changed with the revision of each change under a prefix, or with 0
// if it may have missed one, until ctx ends. Every member is watched, so the calls
// come from several goroutines, and repeat each other. Meanwhile it keeps Full current.
func (p *Pool) Watch(ctx context.Context, prefix string, changed func(revision int64)) {
	var watchers sync.WaitGroup
	defer watchers.Wait()
	for _, m := range p.members {
		watchers.Go(func() {
			repeat(ctx, rewatchDelay, func() { m.watch(ctx, prefix, changed) })
		})
	}
	repeat(ctx, alarmInterval, func() { p.readAlarms(ctx) })
}

func repeat(ctx context.Context, pause time.Duration, do func()) {
	for ctx.Err() == nil {
		do()
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// watch does without the client's own watcher, which resumes at the revision
// where it stopped, and so hears nothing from an etcd that has been restored.
// Its errors are left out: the calls that follow a change report theirs.
func (m *Member) watch(ctx context.Context, prefix string, changed func(revision int64)) {
	ctx, cancel := context.WithCancel(etcd.WithRequireLeader(ctx))
	defer cancel()
	if m.connect(ctx) != nil {
		return
	}
	stream, err := pb.NewWatchClient(m.ActiveConnection()).Watch(ctx, grpc.WaitForReady(true))
	if err == nil {
		keys := &pb.WatchCreateRequest{Key: []byte(prefix), RangeEnd: []byte(etcd.GetPrefixRangeEnd(prefix))}
		err = stream.Send(&pb.WatchRequest{RequestUnion: &pb.WatchRequest_CreateRequest{CreateRequest: keys}})
	}
	for err == nil {
		var news *pb.WatchResponse
		switch news, err = stream.Recv(); {
		case err != nil || news.Canceled:
			return
		case news.Created:
			changed(0)
		default:
			changed(news.Header.Revision)
		}
	}
}

// readAlarms asks for a member's status, since a list of alarms would be an entry in etcd's log.
func (p *Pool) readAlarms(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, connectTime)
	defer cancel()
	status, err := Do(ctx, p, func(ctx context.Context, m *Member) (*pb.StatusResponse, error) {
		return pb.NewMaintenanceClient(m.ActiveConnection()).Status(ctx, &pb.StatusRequest{})
	})
	if err == nil {
		p.full.Store(slices.ContainsFunc(status.Errors, func(alarm string) bool { return strings.Contains(alarm, "NOSPACE") }))
	}
}

// Full reports whether etcd has run out of space, and so takes no writes.
func (p *Pool) Full() bool { return p.full.Load() }

// Wrote says that etcd has taken a write. It is for a user that may not read etcd's status.
func (p *Pool) Wrote() { p.full.Store(false) }
