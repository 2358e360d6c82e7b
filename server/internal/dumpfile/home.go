package dumpfile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

// A server's home is the directory that has its lazuli-data in it. The first
// server in a dir has dir itself, and each further one a subdirectory.
const homePrefix = "lazuli-for-"

// fileNames is what tells apart the servers that share a directory in Redis.
type fileNames struct {
	DBFilename     string `json:"dbfilename"`
	AppendFilename string `json:"appendfilename"`
	AppendDirname  string `json:"appenddirname"`
}

func namesOf(p config.Persistence) fileNames {
	return fileNames{p.DBFilename, p.AppendFilename, p.AppendDirname}
}

func defaultNames() fileNames { return namesOf(config.Default().Persistence) }

func (n fileNames) subdirectory() string {
	parts, usual := []string{n.DBFilename}, defaultNames()
	if n.AppendFilename != usual.AppendFilename || n.AppendDirname != usual.AppendDirname {
		parts = append(parts, n.AppendDirname, n.AppendFilename)
	}
	return homePrefix + strings.Join(parts, "+")
}

// Instance is one server's data in a directory.
type Instance struct {
	// Home is what the tools take as --dir.
	Home   string
	record record
}

// DBFilename returns the server's setting, or "" if none has claimed the data.
func (i Instance) DBFilename() string {
	if !i.record.claimed() {
		return ""
	}
	return i.record.Names[len(i.record.Names)-1].DBFilename
}

// Instances lists the servers that have data in dir. The first is that of dir itself, claimed or not.
func Instances(dir string) ([]Instance, error) {
	homes := []string{dir}
	entries, _ := os.ReadDir(dir) // whoever opens the data says what is wrong with dir
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), homePrefix) && !entry.Type().IsRegular() {
			homes = append(homes, filepath.Join(dir, entry.Name()))
		}
	}
	instances := make([]Instance, len(homes))
	for i, home := range homes {
		r, err := readRecord(home)
		if err != nil {
			return nil, err
		}
		instances[i] = Instance{home, r}
	}
	return instances, nil
}

// locate finds the data of a server with these settings, or the place for it.
// Data that nobody has claimed, such as a backup or an earlier release's, goes
// to the first server that asks.
func locate(cfg *config.Config) (Instance, error) {
	p := cfg.Persistence
	instances, err := Instances(p.Dir)
	if err != nil {
		return Instance{}, err
	}
	names := namesOf(p)
	own := filepath.Join(p.Dir, names.subdirectory())
	sameDump := func(n fileNames) bool { return n.DBFilename == names.DBFilename }
	for _, fits := range []func(Instance) bool{
		func(i Instance) bool { return slices.Index(i.record.Names, names) == 0 },
		func(i Instance) bool { return i.Home == own && !i.record.claimed() },
		func(i Instance) bool { return slices.Contains(i.record.Names, names) },
		// Without an append-only file, its names mean nothing to Redis.
		func(i Instance) bool { return !p.AppendOnly && slices.ContainsFunc(i.record.Names, sameDump) },
		func(i Instance) bool { return i.listenedLike(cfg) },
		func(i Instance) bool { return i.sharesAppendOnlyFile(cfg) },
		func(i Instance) bool { return i.Home == p.Dir && !i.record.claimed() },
	} {
		if at := slices.IndexFunc(instances, fits); at >= 0 {
			return instances[at], nil
		}
	}
	// The subdirectory of that name may belong to a server that has been renamed since.
	home := own
	for n := 2; slices.ContainsFunc(instances, func(i Instance) bool { return i.Home == home }); n++ {
		home = fmt.Sprintf("%s.%d", own, n)
	}
	return Instance{Home: home}, nil
}
