package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// This file has the values with a notation of their own.

func permission(p *settings.Permission) value {
	type o = option[settings.Permission]
	return enum(p, o{"no", settings.ForNobody}, o{"yes", settings.ForEveryone}, o{"local", settings.ForLocalClients})
}

func evictionPolicy(p *settings.EvictionPolicy) value {
	var options []option[settings.EvictionPolicy]
	for _, policy := range []settings.EvictionPolicy{
		settings.VolatileLRU, settings.VolatileLFU, settings.VolatileRandom, settings.VolatileTTL, settings.VolatileLRM,
		settings.AllKeysLRU, settings.AllKeysLFU, settings.AllKeysRandom, settings.AllKeysLRM, settings.NoEviction,
	} {
		options = append(options, option[settings.EvictionPolicy]{policy.String(), policy})
	}
	return enum(p, options...)
}

// bareName is a name inside dir. Noun is what Redis's error calls it.
func bareName(p *string, directive, noun string) value {
	return text(p).checked(func(name string) error {
		switch {
		case name == "":
			return fmt.Errorf("%s can't be empty", directive)
		case strings.ContainsAny(name, `/\`):
			return fmt.Errorf("%s can't be a path, just a %s", directive, noun)
		}
		return nil
	})
}

func bindAddresses(p *[]string) value {
	const maxAddresses = 16
	return list("addresses", func() []string { return *p }, func(words []string) error {
		if len(words) > maxAddresses {
			return redisError("Too many bind addresses specified.")
		}
		*p = words
		return nil
	})
}

func endpoints(p *[]string) value {
	return list("addresses, with spaces or commas", func() []string { return *p }, func(words []string) error {
		*p = strings.Fields(strings.ReplaceAll(strings.Join(words, " "), ",", " "))
		return nil
	})
}

func saveRules(p *[]SaveRule) value {
	get := func() (words []string) {
		for _, rule := range *p {
			words = append(words, fmt.Sprint(rule.Seconds, rule.Changes))
		}
		return words
	}
	return list("seconds changes ...", get, func(words []string) error {
		invalid := redisError("Invalid save parameters")
		if len(words)%2 != 0 {
			return invalid
		}
		var rules []SaveRule
		for pair := range slices.Chunk(words, 2) {
			seconds, secondsOK := parseInt(pair[0])
			changes, changesOK := parseInt(pair[1])
			if !secondsOK || !changesOK || seconds < 1 || changes < 0 {
				return invalid
			}
			rules = append(rules, SaveRule{seconds, changes})
		}
		*p = rules
		return nil
	})
}

func primaryAddress(r *Replication) value {
	get := func() []string {
		if r.PrimaryHost == "" {
			return nil
		}
		return []string{r.PrimaryHost, strconv.Itoa(r.PrimaryPort)}
	}
	return list("host port", get, func(words []string) error {
		switch {
		case len(words) != 2:
			return errArgumentCount
		case strings.EqualFold(words[0], "no") && strings.EqualFold(words[1], "one"):
			r.PrimaryHost, r.PrimaryPort = "", 0
		case port(&r.PrimaryPort).set(words[1]) != nil:
			return redisError("Invalid master port")
		default:
			r.PrimaryHost = words[0]
		}
		return nil
	})
}

// outputLimits changes only the classes that the text names.
func outputLimits(limits *[3]settings.OutputLimit) value {
	classes := []string{"normal", "slave", "pubsub"}
	get := func() (words []string) {
		for class, limit := range limits {
			words = append(words, fmt.Sprintf("%s %d %d %d", classes[class], limit.HardBytes, limit.SoftBytes, limit.SoftSeconds))
		}
		return words
	}
	return list("class hard soft seconds ...", get, func(words []string) error {
		if len(words)%4 != 0 {
			return redisError("Wrong number of arguments in buffer limit configuration.")
		}
		for group := range slices.Chunk(words, 4) {
			class := slices.Index(classes, strings.Replace(strings.ToLower(group[0]), "replica", "slave", 1))
			if class < 0 {
				return redisError("Invalid client class specified in buffer limit configuration.")
			}
			hard, hardOK := parseSize(group[1])
			soft, softOK := parseSize(group[2])
			seconds, secondsOK := parseInt(group[3])
			if !hardOK || !softOK || !secondsOK || seconds < 0 || seconds > math.MaxInt32 {
				return redisError("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
			}
			limits[class] = settings.OutputLimit{HardBytes: hard, SoftBytes: soft, SoftSeconds: seconds}
		}
		return nil
	})
}

func eventClasses(p *notify.EventClass) value {
	get := func() string {
		var letters []byte
		rest := *p
		if rest&notify.AllEvents == notify.AllEvents {
			letters, rest = append(letters, 'A'), rest&^notify.AllEvents
		}
		for bit := range len(notify.EventLetters) {
			if rest&(1<<bit) != 0 {
				letters = append(letters, notify.EventLetters[bit])
			}
		}
		return string(letters)
	}
	return value{syntax: "letters of A" + notify.EventLetters, get: get, set: func(text string) error {
		var classes notify.EventClass
		for _, letter := range text {
			switch bit := strings.IndexRune(notify.EventLetters, letter); {
			case letter == 'A':
				classes |= notify.AllEvents
			case bit >= 0:
				classes |= 1 << bit
			default:
				return redisError("Invalid event class character. Use 'Ag$lshzxeKEtmdnoc'.")
			}
		}
		*p = classes
		return nil
	}}
}

func percentiles(p *[]float64) value {
	get := func() (words []string) {
		for _, percent := range *p {
			words = append(words, strconv.FormatFloat(percent, 'f', -1, 64))
		}
		return words
	}
	return list("percentages", get, func(words []string) error {
		var percents []float64
		for _, word := range words {
			percent, err := strconv.ParseFloat(word, 64)
			if err != nil || math.IsNaN(percent) {
				return redisError("Invalid latency-tracking-info-percentiles parameters")
			}
			if percent < 0 || percent > 100 {
				return errors.New("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
			}
			percents = append(percents, percent)
		}
		*p = percents
		return nil
	})
}
