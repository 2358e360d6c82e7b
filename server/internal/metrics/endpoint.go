// Package metrics serves /metrics, /healthz and /readyz.
//
// Most series are fields of INFO under the names that redis_exporter gives
// them, so the two cannot disagree. A scrape holds the engine's lock only to
// copy numbers, and never runs the LAZY queue. No label holds text from a client.
//
// An Endpoint is safe for concurrent use once Attach has returned.
package metrics

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/listen"
)

// Endpoint is the metrics of one server.
type Endpoint struct {
	registry   *prometheus.Registry
	batchBytes prometheus.Histogram
	syncTime   prometheus.Histogram
	unready    func() error
	probes     map[string]http.HandlerFunc

	http    *http.Server
	serving sync.WaitGroup
}

// New returns an endpoint that can observe the journal, but does not serve yet.
func New() *Endpoint {
	e := &Endpoint{
		registry: prometheus.NewRegistry(), probes: map[string]http.HandlerFunc{},
		batchBytes: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: batchBytes.name, Help: batchBytes.help, Buckets: prometheus.ExponentialBuckets(128, 4, 9),
		}),
		syncTime: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: syncSeconds.name, Help: syncSeconds.help, Buckets: prometheus.ExponentialBuckets(0.0001, 2.5, 13),
		}),
	}
	e.registry.MustRegister(e.batchBytes, e.syncTime,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return e
}

// ObserveWrite records one group commit.
func (e *Endpoint) ObserveWrite(bytes int) { e.batchBytes.Observe(float64(bytes)) }

// ObserveSync records one sync of the journal.
func (e *Endpoint) ObserveSync(took time.Duration) { e.syncTime.Observe(took.Seconds()) }

// Attach adds the engine's series. Unready says why the server should get no traffic, or returns nil.
func (e *Endpoint) Attach(source *core.Engine, unready func() error) {
	e.registry.MustRegister(collector{source})
	e.unready = unready
}

// Listen serves on metrics-port. If the default port is taken, it only warns.
func (e *Endpoint) Listen(cfg *config.Config, log *slog.Logger) error {
	if cfg.MetricsPort == 0 {
		return nil
	}
	listeners, err := listen.TCP(cfg.Bind, cfg.MetricsPort)
	if err != nil && cfg.MetricsPortGiven {
		return fmt.Errorf("metrics-port: %w", err)
	} else if err != nil {
		log.Warn("serving no metrics: set metrics-port to a free port, or to 0", "error", err)
		return nil
	}
	e.http = &http.Server{
		Handler: e.routes(cfg.MetricsProfiling), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 5 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	// The port takes its descriptors from those that are kept for the server.
	few := &listen.Cap{Connections: 16}
	for _, listener := range listeners {
		log.Info("serving metrics", "url", "http://"+listener.Addr().String()+"/metrics")
		e.serving.Go(func() {
			if err := e.http.Serve(few.Over(listener)); !errors.Is(err, http.ErrServerClosed) {
				log.Error("the metrics port has failed", "error", err)
			}
		})
	}
	return nil
}

func (e *Endpoint) routes(profiling bool) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(e.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := e.unready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	})
	for path, probe := range e.probes {
		mux.HandleFunc("GET "+path, probe)
	}
	if profiling {
		// The command line is left out: it may hold a password.
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}

// Close stops serving.
func (e *Endpoint) Close() {
	if e.http != nil {
		_ = e.http.Close() // its error is that of closing a listener
		e.serving.Wait()
	}
}
