package workload

import (
	"fmt"
	"slices"
	"strconv"
)

// Doer sends one command in RESP2 and returns its reply.
type Doer func(args ...string) Reply

// Dump describes every key of a server, so that equal data gives equal maps.
// It leaves database 0 selected.
func Dump(do Doer) map[string]string {
	data := map[string]string{}
	for db := 0; !do("SELECT", strconv.Itoa(db)).IsError(); db++ {
		for _, key := range do("KEYS", "*").Strings() {
			kind := do("TYPE", key).Text
			data[fmt.Sprintf("%d/%s", db, key)] = fmt.Sprintf("%s %s %s", kind, do("PEXPIRETIME", key), dumpValue(do, kind, key))
		}
	}
	do("SELECT", "0")
	return data
}

func dumpValue(do Doer, kind, key string) string {
	switch kind {
	case "string":
		value := do("GET", key).Text
		if len(value) >= 16 && value[:4] == "HYLL" {
			return strconv.Quote(value[:8] + value[16:]) // the cached count comes and goes
		}
		return strconv.Quote(value)
	case "ReJSON-RL":
		return do("JSON.GET", key).Text
	case "MBbloom--":
		return strconv.Quote(do("DUMP", key).Text)
	case "list":
		return do("LRANGE", key, "0", "-1").String()
	case "set":
		return do("SMEMBERS", key).Sorted(1).String()
	case "hash":
		return dumpHash(do, key)
	case "zset":
		members := do("ZRANGE", key, "0", "-1", "WITHSCORES")
		for i := 1; i < len(members.Items); i += 2 {
			members.Items[i] = members.Items[i].Numeric()
		}
		return members.String()
	}
	return dumpStream(do, key)
}

// dumpHash adds the deadlines of the fields, if the server has such a thing and any is set.
func dumpHash(do Doer, key string) string {
	pairs := do("HGETALL", key).Sorted(2)
	request := []string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(pairs.Items) / 2)}
	for i := 0; i < len(pairs.Items); i += 2 {
		request = append(request, pairs.Items[i].Text)
	}
	deadlines := do(request...)
	if slices.ContainsFunc(deadlines.Items, func(deadline Reply) bool { return deadline.Text != "-1" }) {
		return pairs.String() + " until " + deadlines.String()
	}
	return pairs.String()
}

// dumpStream leaves out times and read counters, which Redis does not replicate exactly.
func dumpStream(do Doer, key string) string {
	info := do("XINFO", "STREAM", key, "FULL", "COUNT", "0")
	text := fmt.Sprint(info.Field("last-generated-id"), info.Field("max-deleted-entry-id"), info.Field("entries-added"), info.Field("entries"))
	if added, limits := info.Field("iids-added").Text, info.Field("idmp-duration").Text+"/"+info.Field("idmp-maxsize").Text; added != "" && (added != "0" || limits != "100/100") {
		text += fmt.Sprint(" producers ", limits, info.Field("iids-tracked"))
	}
	for _, group := range info.Field("groups").Items {
		text += fmt.Sprint(" group ", group.Field("name"), group.Field("last-delivered-id"))
		for _, pending := range group.Field("pending").Items {
			text += fmt.Sprint(" pending ", pending.Items[0], pending.Items[1])
		}
	}
	return text
}
