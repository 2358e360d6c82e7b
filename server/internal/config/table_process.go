package config

import "math"

func (c *Config) processSettings() []setting {
	e := &c.Engine
	return []setting{
		{"daemonize", fixed, boolean(&c.Daemonize), "Goes into the background at start-up."},
		{"pidfile", fixed, path(&c.PidFile), "A file to write the process id to."},
		{"loglevel", 0, oneOf(&c.LogLevel, "debug", "verbose", "notice", "warning", "nothing"), "How much is logged."},
		{"logfile", fixed, path(&c.LogFile), "A file to log to instead of the terminal."},
		{"log-format", fixed | repeatable, logFormat(&c.LogFormat), "The form of a log line."},
		{"metrics-port", fixed | repeatable, port(&c.MetricsPort).then(func() { c.MetricsPortGiven = true }),
			"The HTTP port of `/metrics`, `/healthz` and `/readyz`. 0 turns it off. If it is taken, that is an error only when this is set."},
		{"metrics-profiling", fixed | repeatable, boolean(&c.MetricsProfiling), "Serves Go's profiles on that port, under `/debug/pprof/`."},
		{"slowlog-log-slower-than commandlog-execution-slower-than", 0, integer(&e.SlowlogSlowerThanMicros, -1, math.MaxInt64), "Microseconds from which a command enters SLOWLOG. -1 turns it off."},
		{"slowlog-max-len commandlog-slow-execution-max-len", 0, longCount(&e.SlowlogMaxLen), "How many entries SLOWLOG keeps."},
		{"latency-monitor-threshold", 0, longCount(&e.LatencyMonitorThresholdMs), "Milliseconds from which LATENCY records a command. 0 turns it off."},
		{"latency-tracking", 0, boolean(&e.LatencyTracking), "Shows each command's latency in INFO and LATENCY HISTOGRAM."},
		{"latency-tracking-info-percentiles", 0, percentiles(&e.LatencyPercentiles), "The percentiles in `INFO latencystats`."},
	}
}
