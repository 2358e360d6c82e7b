// Command bench measures Lazuli against redis-server in the same run, and prints
// Markdown tables of their ratios. It needs Linux, two cores and redis-benchmark.
//
// Each server is pinned to the first core and the load to the second. Runs of
// the two alternate, and a figure is the median of its runs.
package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// bench is one run of the program. It is the harness's T.
type bench struct {
	peer     string
	runs     int
	rows     *regexp.Regexp
	unpinned bool
	cleanups []func()
}

type section struct {
	name string
	run  func(*bench)
}

func main() {
	sections := []section{
		{"throughput", (*bench).throughput}, {"latency", (*bench).latency}, {"memory", (*bench).memory},
		{"persistence", (*bench).persistence}, {"lazy", (*bench).lazy}, {"replication", (*bench).replication},
		{"eviction", (*bench).eviction}, {"growth", (*bench).growth}, {"soak", (*bench).soak},
	}
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	b := &bench{}
	flag.StringVar(&b.peer, "peer", "redis-server", "the server to compare with, such as valkey-server")
	flag.IntVar(&b.runs, "runs", 3, "runs for each figure")
	flag.BoolVar(&b.unpinned, "unpinned", false, "let the servers and the load use both cores")
	only := flag.String("only", strings.Join(names[:len(names)-1], ","), "the sections to run; soak, which takes ten minutes, is one more")
	rows := flag.String("rows", "", "a regular expression that picks rows of the throughput and memory sections")
	flag.Parse()
	b.rows = regexp.MustCompile(*rows)

	os.Exit(harness.Main(func() int {
		if !b.unpinned {
			b.output("taskset", "--all-tasks", "--cpu-list", "--pid", "1", strconv.Itoa(os.Getpid()))
		}
		runtime.GOMAXPROCS(2)
		fmt.Print("Peer: ", b.output(b.peer, "--version"))
		for _, s := range sections {
			if slices.Contains(strings.Split(*only, ","), s.name) {
				fmt.Printf("\n## %s\n\n", s.name)
				s.run(b)
				b.cleanUp()
			}
		}
		return 0
	}))
}

func (b *bench) Helper()                          {}
func (b *bench) Failed() bool                     { return false }
func (b *bench) Cleanup(do func())                { b.cleanups = append(b.cleanups, do) }
func (b *bench) Logf(format string, args ...any)  { fmt.Fprintf(os.Stderr, format+"\n", args...) }
func (b *bench) Skipf(format string, args ...any) { b.Fatalf(format, args...) }

func (b *bench) Fatalf(format string, args ...any) {
	b.Logf(format, args...)
	b.cleanUp()
	os.Exit(1)
}

func (b *bench) TempDir() string {
	dir, err := os.MkdirTemp("", "lazuli-bench")
	b.must(err)
	b.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (b *bench) cleanUp() {
	for _, do := range slices.Backward(b.cleanups) {
		do()
	}
	b.cleanups = nil
}

func (b *bench) must(err error) {
	if err != nil {
		b.Fatalf("%v", err)
	}
}

func (b *bench) output(program string, args ...string) string {
	output, ok := harness.Output(program, args...)
	if !ok {
		b.Fatalf("%s: %s", program, output)
	}
	return output
}

func header(columns ...string) {
	fmt.Println("|", strings.Join(columns, " | "), "|")
	fmt.Println("|---" + strings.Repeat("|--:", len(columns)-1) + "|")
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// compare prints one figure of both servers, and Lazuli's over the peer's.
func compare(name, format string, figures [2]float64) {
	fmt.Printf("| %s | "+format+" | "+format+" | %.3g |\n", name, figures[0], figures[1], figures[0]/figures[1])
}

// alternate measures the two servers in turn, and returns the median of each figure that measure returns.
func (b *bench) alternate(servers [2]*server, measure func(s *server) []float64) (medians [][2]float64) {
	var runs [2][][]float64
	for range b.runs {
		for i, s := range servers {
			runs[i] = append(runs[i], measure(s))
			s.settle()
		}
	}
	medians = make([][2]float64, len(runs[0][0]))
	for figure := range medians {
		for i := range servers {
			var values []float64
			for _, run := range runs[i] {
				values = append(values, run[figure])
			}
			medians[figure][i] = median(values)
		}
	}
	return medians
}
