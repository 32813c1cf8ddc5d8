package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// groupFiles returns the [[group]] tables of the files that groups.files names.
func (l *loader) groupFiles(groups *table) (tables []*table) {
	var lists [][]string
	readList(groups, "files", &lists, func(raw tomlValue) ([]string, error) {
		pattern, err := word(raw)
		if err != nil {
			return nil, err
		}
		paths, err := matchFiles(filepath.Dir(l.config.Path), filepath.Clean(pattern), false)
		if err == nil && len(paths) == 0 {
			groups.warn("files", fmt.Errorf("no file matches %q", pattern))
		}
		return paths, err
	})
	own, _ := os.Stat(l.config.Path)
	seen := []os.FileInfo{own}
	for _, path := range slices.Concat(lists...) {
		info, err := os.Stat(path)
		if err == nil && slices.ContainsFunc(seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
			continue
		}
		seen, tables = append(seen, info), append(tables, l.groupFile(path)...)
	}
	return tables
}

func (l *loader) groupFile(path string) []*table {
	text, fault := readFile(path, "this file of groups.files")
	if fault != nil {
		l.add(fault)
		return nil
	}
	return l.tablesIn(path, cmp.Or(l.edited[path], text))
}

func (l *loader) tablesIn(path, text string) []*table {
	at := place{source: newSource(text), file: path}
	var file tomlValue
	if _, err := toml.Decode(text, &file); err != nil {
		l.add(at.syntaxFault(err))
		return nil
	}
	top := &table{place: at, loader: l, values: file.entries}
	tables := top.tables("group")
	for _, key := range top.unknownKeys() {
		hint := "begin each group with a [[group]] line, and keep other settings in " + l.config.Path
		top.fail(key, WithHint(errors.New("a file of groups.files holds only [[group]] tables"), hint))
	}
	return tables
}

// matchFiles returns the files, or the folders, that a pattern names below base. Unlike filepath.Glob
// it fails on a folder that cannot be read, whose groups would otherwise vanish in silence, and like
// a shell it passes over names that start with a dot.
func matchFiles(base, pattern string, folders bool) (paths []string, err error) {
	if _, err := filepath.Match(pattern, ""); err != nil {
		return nil, fmt.Errorf("%q is not a valid pattern", pattern)
	}
	if !strings.ContainsAny(pattern, "*?[") {
		if !filepath.IsAbs(pattern) {
			pattern = filepath.Join(base, pattern)
		}
		return []string{pattern}, nil
	}
	parents, err := matchFiles(base, filepath.Dir(pattern), true)
	if err != nil {
		return nil, err
	}
	pattern = filepath.Base(pattern)
	for _, parent := range parents {
		entries, err := os.ReadDir(parent)
		if err != nil {
			return nil, fmt.Errorf("cannot list the folder: %w", err)
		}
		for _, entry := range entries {
			matches, _ := filepath.Match(pattern, entry.Name())
			if !matches || entry.Name()[0] == '.' && pattern[0] != '.' {
				continue
			}
			path := filepath.Join(parent, entry.Name())
			// A broken link is kept, to be reported by whoever reads it.
			if info, err := os.Stat(path); err != nil || info.IsDir() == folders {
				paths = append(paths, path)
			}
		}
	}
	return paths, nil
}
