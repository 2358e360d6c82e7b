// Command bench measures Lazuli against Valkey in the same run, and prints
// Markdown tables of their ratios. It needs Linux and two cores.
//
// Each server is pinned to the first core and the load to the second. Runs of
// the two alternate, and a figure is the median of its runs.
//
// A section is a file that calls register from its init.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// bench is one run of the program. It is the harness's T.
type bench struct {
	// peer is the program that ratios are to. beside, if set, also runs the main table.
	peer, beside string
	runs         int
	duration     time.Duration
	rows         *regexp.Regexp
	unpinned     bool
	// chart, if set, is where the throughput section draws its ratios.
	chart string
	// flags are given to every Lazuli.
	flags    []string
	cleanups []func()
}

type section struct {
	run       func(*bench)
	onRequest bool
}

var sections = map[string]section{}

// register adds a section, which runs by default, and alone with -only name.
func register(name string, run func(*bench)) { sections[name] = section{run: run} }

// registerOnRequest adds a section that runs only when -only names it.
func registerOnRequest(name string, run func(*bench)) { sections[name] = section{run, true} }

func defaultSections() []string {
	names := []string{"throughput"}
	for _, name := range slices.Sorted(maps.Keys(sections)) {
		if name != names[0] && !sections[name].onRequest {
			names = append(names, name)
		}
	}
	return names
}

func defaultPeer() string {
	installed, _ := exec.LookPath("valkey-server")
	return cmp.Or(os.Getenv("LAZULI_VALKEY"), installed, "redis-server")
}

func main() {
	b := &bench{}
	known := strings.Join(slices.Sorted(maps.Keys(sections)), ", ")
	flag.StringVar(&b.peer, "peer", defaultPeer(), "the server to compare with: LAZULI_VALKEY, or else valkey-server or redis-server")
	flag.StringVar(&b.beside, "beside", os.Getenv("LAZULI_REDIS8"), "one more server for the throughput section: LAZULI_REDIS8")
	flag.IntVar(&b.runs, "runs", 3, "runs for each figure")
	flag.BoolVar(&b.unpinned, "unpinned", false, "let the servers and the load use both cores")
	flag.StringVar(&b.chart, "chart", "", "an SVG file in which to draw the throughput section's headline rows and losses")
	seconds := flag.Float64("seconds", 2, "how long one run of a load lasts")
	flags := flag.String("flags", "", "more arguments for Lazuli, such as \"--io-backend epoll\"")
	only := flag.String("only", strings.Join(defaultSections(), ","), "the sections to run, of "+known)
	rows := flag.String("rows", "", "a regular expression that picks rows of a section")
	flag.Parse()
	b.duration, b.flags = time.Duration(*seconds*float64(time.Second)), strings.Fields(*flags)
	var err error
	b.rows, err = regexp.Compile(*rows)
	b.must(err)
	names := strings.Split(*only, ",")
	for _, name := range names {
		if sections[name].run == nil {
			b.Fatalf("there is no section %q, only %s", name, known)
		}
	}

	os.Exit(harness.Main(func() int {
		if !b.unpinned {
			b.output("taskset", "--all-tasks", "--cpu-list", "--pid", "1", strconv.Itoa(os.Getpid()))
		}
		runtime.GOMAXPROCS(2)
		fmt.Println("Peer:", b.title(b.peer))
		for _, name := range names {
			fmt.Printf("\n## %s\n\n", name)
			sections[name].run(b)
			b.cleanUp()
		}
		return 0
	}))
}

// title returns a peer's name and version, such as "Valkey 9.1.0".
func (b *bench) title(program string) string {
	version := b.output(program, "--version")
	if match := regexp.MustCompile(`^(\w+) .*\bv=(\S+)`).FindStringSubmatch(version); match != nil {
		return match[1] + " " + match[2]
	}
	return strings.TrimSpace(version)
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
