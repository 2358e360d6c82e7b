package persist

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// importRedisFiles loads what Redis left in the directory, if anything. The
// files are only read, and the first snapshot makes the import count.
func (m *Manager) importRedisFiles(ctx context.Context) error {
	paths, err := m.findRedisFiles()
	if err != nil {
		return err
	}
	source := &countingReader{ctx: ctx, report: m.progress()}
	for _, path := range paths {
		info, err := m.Layout.FS.Stat(path)
		if err != nil {
			return fmt.Errorf("importing from Redis: %w", err)
		}
		source.total += info.Size()
	}
	for i, path := range paths {
		m.Log.Info("importing from Redis", "file", path)
		if err := m.importFile(path, source, i == 0, i == len(paths)-1); err != nil {
			return fmt.Errorf("importing %s, of which nothing was kept: %w", path, err)
		}
	}
	return nil
}

// findRedisFiles returns the files to load, in order. Like Redis it prefers an
// append-only file, which is the more recent, unless appendonly is off.
func (m *Manager) findRedisFiles() ([]string, error) {
	cfg, files := m.Config(), m.Layout.FS
	manifest := files.PathJoin(cfg.Dir, cfg.AppendDirname, cfg.AppendFilename+".manifest")
	candidates := []string{manifest, files.PathJoin(cfg.Dir, cfg.AppendFilename), files.PathJoin(cfg.Dir, cfg.DBFilename)}
	if !cfg.AppendOnly {
		candidates = append(candidates[2:], candidates[:2]...)
	}
	var found []string
	for _, path := range candidates {
		if _, err := files.Stat(path); err == nil {
			found = append(found, path)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	if _, err := files.Stat(files.PathDir(manifest)); err == nil && cfg.AppendOnly && (len(found) == 0 || found[0] != manifest) {
		return nil, fmt.Errorf("%s is missing: set appendfilename as Redis had it, or move that directory away", manifest)
	}
	if len(found) > 1 {
		m.Log.Warn("Redis left more than one copy of its data", "using", found[0], "ignoring", found[1:])
	}
	if len(found) > 0 && found[0] == manifest {
		return m.readManifest(manifest)
	}
	return found[:min(len(found), 1)], nil
}

func (m *Manager) readManifest(path string) ([]string, error) {
	files := m.Layout.FS
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var base, increments []string
	lines := bufio.NewScanner(file)
	for lines.Scan() {
		line := strings.TrimSpace(lines.Text())
		if line == "" || line[0] == '#' {
			continue
		}
		words, _ := protocol.SplitLine([]byte(line))
		fields := map[string]string{}
		for ; len(words) >= 2; words = words[2:] {
			fields[string(words[0])] = string(words[1])
		}
		switch name := files.PathJoin(files.PathDir(path), fields["file"]); {
		case !filepath.IsLocal(fields["file"]) || !slices.Contains([]string{"b", "i", "h"}, fields["type"]):
			return nil, fmt.Errorf("%s has a line that names no file and type: %q", path, line)
		case fields["type"] == "b":
			base = append(base, name)
		case fields["type"] == "i":
			increments = append(increments, name)
		}
	}
	if lines.Err() == nil && (len(base) > 1 || len(base)+len(increments) == 0) {
		return nil, fmt.Errorf("%s must list some files, and at most one base file", path)
	}
	return append(base, increments...), lines.Err()
}

type countingReader struct {
	ctx         context.Context
	file        io.Reader
	done, total int64
	report      func(done, total int64)
}

func (r *countingReader) Read(buffer []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := r.file.Read(buffer)
	r.done += int64(n)
	r.report(r.done, r.total)
	return n, err
}

// importFile reads an RDB file, an append-only file, or one of the latter that starts as the former.
func (m *Manager) importFile(path string, source *countingReader, first, last bool) error {
	file, err := m.Layout.FS.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	source.file = file
	reader := bufio.NewReaderSize(source, 256<<10)
	magic, _ := reader.Peek(codec.MagicBytes)
	if isDump := m.Layout.FS.PathBase(path) == m.Config().DBFilename; first && (isDump || codec.IsFile(magic)) {
		loader := m.engine.NewLoader()
		defer loader.Close()
		if err := m.ReadRDB(reader, loader, nil); err != nil {
			return err
		}
		m.engine.Lock()
		err := m.engine.Install(loader)
		m.engine.Unlock()
		if err != nil || isDump {
			return err
		}
	}
	return m.importCommands(reader, last)
}

func (m *Manager) importCommands(reader *bufio.Reader, last bool) error {
	r := newReplayer(m.engine, 0)
	defer r.close()
	r.reader.Stored = true
	r.screen = (&foreignCommands{manager: m, logged: map[skippedKey]bool{}}).screen
	for buffer := make([]byte, 64<<10); ; {
		n, err := reader.Read(buffer)
		if runErr := r.run(buffer[:n]); runErr != nil {
			return fmt.Errorf("near byte %d of its commands: %w", r.reader.Consumed(), runErr)
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	m.engine.Lock()
	unfinished := r.reader.Buffered() > 0 || r.client.Transaction().Open
	m.engine.Unlock()
	switch {
	case !unfinished:
	case !last:
		return errors.New("it ends within a command, but is not the last file")
	case !m.Config().LoadTruncated:
		return errors.New("it ends within a command or transaction, and aof-load-truncated is no")
	default:
		m.Log.Warn("Redis's append-only file ends within a command or transaction, which is left out")
	}
	return nil
}
