package main

import (
	"fmt"
	"strings"
)

func init() { register("json", (*bench).documents) }

// documents compares JSON with Lazuli's own hashes, since the peer has no JSON.
func (b *bench) documents() {
	b.documentThroughput()
	b.documentMemory()
}

// record returns the same fields as JSON, of 32 bytes for each, and as the arguments of HSET.
func record(fields int) (text string, pairs []string) {
	var members []string
	for i := range fields {
		name, content := fmt.Sprintf("field%03d", i), fmt.Sprintf("value-%012d", i)
		members, pairs = append(members, fmt.Sprintf("%q:%q", name, content)), append(pairs, name, content)
	}
	return "{" + strings.Join(members, ",") + "}", pairs
}

func (b *bench) documentThroughput() {
	const keys, fields, name = 1000, 32, "One field, -P 16"
	if !b.rows.MatchString(name) {
		return
	}
	s := b.start(true, unsaved...)
	defer b.cleanUp()
	small, pairs := record(fields)
	large, _ := record(10 * fields)
	key := func(prefix string, i int) string { return fmt.Sprintf("%s:%0*d", prefix, len(random), i) }
	s.load(keys, func(i int) []string { return append([]string{"HSET", key("hash", i)}, pairs...) })
	s.load(keys, func(i int) []string { return []string{"JSON.SET", key("small", i), "$", small} })
	s.load(keys, func(i int) []string { return []string{"JSON.SET", key("large", i), "$", large} })
	header(name+", thousands a second", "Documents", "Hash", "1 KB document", "Ratio to hash", "10 KB document", "Ratio to 1 KB",
		"Server µs, 1 KB", "Server µs, 10 KB")
	// A big document is in pages of 16 fields, and field168 is in the middle of one.
	for _, r := range []struct{ name, onHash, onSmall, onLarge string }{
		{"HGET and JSON.GET", "HGET hash:# field016", "JSON.GET small:# $.field016", "JSON.GET large:# $.field168"},
		{"HSET and JSON.SET", "HSET hash:# field016 another-value-0016",
			`JSON.SET small:# $.field016 "another-value-0016"`, `JSON.SET large:# $.field168 "another-value-0016"`},
	} {
		// Ten documents stay in the processor's cache, which tells its misses from the work of a command.
		for _, used := range []int{keys, 10} {
			rates, micros := s.driveInTurns(used, r.onHash, r.onSmall, r.onLarge)
			onHash, onSmall, onLarge := rates[0]/1000, rates[1]/1000, rates[2]/1000
			fmt.Printf("| %s | %d | %.0f | %.0f | %.2f | %.0f | %.2f | %.2f | %.2f |\n",
				r.name, used, onHash, onSmall, onSmall/onHash, onLarge, onLarge/onSmall, micros[1], micros[2])
		}
	}
	if keyCount := s.Do("DBSIZE").Text; keyCount != fmt.Sprint(3*keys) {
		b.Fatalf("the load has used other keys than the documents: there are %s", keyCount)
	}
	fmt.Println()
}

// driveInTurns returns the median rate and processor time of each command, whose # stands for
// a random key. They take turns, so that a slow spell of the machine falls on all of them.
func (s *server) driveInTurns(keys int, commands ...string) (rates, micros []float64) {
	allRates, allMicros := make([][]float64, len(commands)), make([][]float64, len(commands))
	for range s.bench.runs {
		for i, command := range commands {
			rate, took := s.drive(load{command: words(strings.Replace(command, "#", random, 1)), pipeline: 16, keys: keys})
			allRates[i], allMicros[i] = append(allRates[i], rate), append(allMicros[i], took)
		}
	}
	for i := range commands {
		rates, micros = append(rates, median(allRates[i])), append(micros, median(allMicros[i]))
	}
	return rates, micros
}

func (b *bench) documentMemory() {
	const name = "A million documents"
	if !b.rows.MatchString(name) {
		return
	}
	s := b.start(true, unsaved...)
	defer b.cleanUp()
	text, _ := record(32)
	s.load(million, func(i int) []string { return []string{"JSON.SET", keyName(i), "$", text} })
	each := s.restingResident() / million
	header(name, "Bytes of text", "Resident bytes", "Ratio")
	fmt.Printf("| Each | %d | %.0f | %.2f |\n", len(text), each, each/float64(len(text)))
}
