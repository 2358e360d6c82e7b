package metrics

import (
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// collector reads an engine at each scrape.
type collector struct{ engine *core.Engine }

// Describe sends nothing: which series exist depends on the role and the mode.
func (collector) Describe(chan<- *prometheus.Desc) {}

// scrape is one reading.
type scrape struct {
	out    chan<- prometheus.Metric
	fields map[string]string
}

type commandReading struct {
	name string
	stats.Command
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	e := c.engine
	var commands []commandReading
	e.Lock()
	sections, databases := e.Info(), len(e.DBs())
	for cmd := range e.Commands() {
		if stats := cmd.Stats; stats.Calls+stats.Rejected > 0 {
			if stats.Latency != nil {
				stats.Latency = new(*stats.Latency)
			}
			commands = append(commands, commandReading{cmd.Name, stats})
		}
	}
	e.Unlock()

	s := scrape{out: out, fields: map[string]string{}}
	for _, section := range sections {
		for _, field := range section.Fields {
			s.fields[field.Name] = field.Value
		}
	}
	s.emit(up, 1)
	s.emit(instanceInfo, 1, s.fields["role"], s.fields["redis_version"], s.fields["redis_mode"], s.fields["lazuli_version"])
	for _, one := range fromInfo {
		if text, ok := s.fields[one.field]; ok && strings.HasSuffix(one.field, "_ms") {
			s.emit(one, number(text)/1000)
		} else if ok {
			s.emit(one, number(text))
		}
	}
	s.databases(databases)
	s.replication()
	for _, command := range commands {
		s.command(command)
	}
}

func number(text string) float64 {
	if text == "ok" || text == "up" {
		return 1
	}
	n, _ := strconv.ParseFloat(text, 64) // err, fail and down are 0
	return n
}

// part reads one number from a field such as "keys=3,expires=1".
func part(field, name string) float64 {
	_, rest, _ := strings.Cut(","+field, ","+name+"=")
	value, _, _ := strings.Cut(rest, ",")
	return number(value)
}

func (s series) desc() *prometheus.Desc { return prometheus.NewDesc(s.name, s.help, s.labels, nil) }

func (s scrape) emit(one series, value float64, labels ...string) {
	kind := prometheus.GaugeValue
	if one.isCounter() {
		kind = prometheus.CounterValue
	}
	for i, label := range labels {
		labels[i] = strings.ToValidUTF8(label, "?")
	}
	s.out <- prometheus.MustNewConstMetric(one.desc(), kind, value, labels...)
}

func (s scrape) databases(count int) {
	const alwaysShown = 16
	for index := range count {
		name := "db" + strconv.Itoa(index)
		if field, used := s.fields[name]; used || index < alwaysShown {
			s.emit(dbKeys, part(field, "keys"), name)
			s.emit(dbExpiring, part(field, "expires"), name)
		}
	}
}

func (s scrape) replication() {
	if host, ok := s.fields["master_host"]; ok {
		s.emit(primaryLinkUp, number(s.fields["master_link_status"]), host, s.fields["master_port"])
		s.emit(primaryLastIO, number(s.fields["master_last_io_seconds_ago"]), host, s.fields["master_port"])
	}
	var bytes, seconds float64
	for i := range int(number(s.fields["connected_slaves"])) {
		replica := s.fields["slave"+strconv.Itoa(i)]
		bytes = max(bytes, number(s.fields["master_repl_offset"])-part(replica, "offset"))
		seconds = max(seconds, part(replica, "lag"))
	}
	s.emit(replicaLagBytes, bytes)
	s.emit(replicaLagSeconds, seconds)
}

func (s scrape) command(c commandReading) {
	s.emit(commandCalls, float64(c.Calls), c.name)
	s.emit(commandSeconds, c.Total.Seconds(), c.name)
	s.emit(commandRejected, float64(c.Rejected), c.name)
	s.emit(commandFailed, float64(c.Failed), c.name)
	if c.Latency == nil {
		return
	}
	// The bounds are the powers of four from about a microsecond to about four seconds.
	buckets, bound := map[float64]uint64{}, time.Duration(1<<10)
	var count uint64
	for i, n := range c.Latency {
		if count += uint64(n); c.Latency.UpperBound(i) == bound && bound <= 1<<32 {
			buckets[bound.Seconds()] = count
			bound *= 4
		}
	}
	s.out <- prometheus.MustNewConstHistogram(commandLatency.desc(), count, c.Total.Seconds(), buckets, c.name)
}
