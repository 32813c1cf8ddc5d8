package config

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/BurntSushi/toml"
)

// TrialFile is what faults call the text that WithTable is given.
const TrialFile = "this table"

// trial stands in for the [[group]] tables of the files.
type trial struct {
	others []Group
	text   string
	at     int // its position among them
}

// WithTable returns the configuration that would come of pasting one [[group]] table into the files as they were read,
// and that table. It takes the place of the one at an index in Group, or with -1 comes last. No file is read.
func (c *Config) WithTable(text string, index int) (*Config, *Group, error) {
	t := &trial{others: c.Group, text: text, at: len(c.Group)}
	if index >= 0 {
		t.others, t.at = slices.Delete(slices.Clone(c.Group), index, index+1), index
	}
	parsed, err := (&loader{purpose: ToReadLDIF, config: Default(), trial: t}).parse(c.Path, c.source.text)
	if err != nil {
		return nil, nil, err
	}
	tried := *c // which has the secrets
	tried.Group, tried.Warnings = parsed.Group, parsed.Warnings
	return &tried, &tried.Group[t.at], nil
}

// groupTables returns the [[group]] tables of all files.
func (l *loader) groupTables(top, groups *table) (tables []*table) {
	if l.trial == nil {
		return append(top.tables("group"), l.groupFiles(groups)...)
	}
	top.known, groups.known = append(top.known, "group"), append(groups.known, "files")
	for _, g := range l.trial.others {
		tables = append(tables, l.open(g.place, g.place.written.entries))
	}
	own := l.tablesIn(TrialFile, l.trial.text)
	if len(own) != 1 && len(l.faults) == 0 {
		l.add(&Fault{File: TrialFile, Message: "only one [[group]] can be tried at a time"})
	}
	return slices.Insert(tables, l.trial.at, own...)
}

// Settings returns the lines of the group's table, but for some keys. Values keep their layout and their comments.
func (g *Group) Settings(except ...string) string {
	spotOf := func(key string) spot { return g.place.source.spots()[child(g.place.path, key)] }
	values := g.place.written.entries
	keys := slices.DeleteFunc(slices.Collect(maps.Keys(values)), func(key string) bool { return slices.Contains(except, key) })
	slices.SortFunc(keys, func(a, b string) int { return cmp.Compare(spotOf(a).key, spotOf(b).key) })
	var lines strings.Builder
	for _, key := range keys {
		if at := spotOf(key); at.key < at.value {
			lines.WriteString(g.place.source.text[at.key:at.end] + "\n")
		} else { // it has headers or dotted keys of its own
			lines.WriteString(child("", key) + " = " + values[key].inline() + "\n")
		}
	}
	return lines.String()
}

// inline writes a value on one line.
func (v tomlValue) inline() string {
	var parts []string
	switch v.kind {
	case aNumber:
		return strconv.FormatInt(v.number, 10)
	case aBoolean:
		return strconv.FormatBool(v.truth)
	case aDate:
		return v.moment.Format(cmp.Or(localLayouts[v.moment.Location().String()], time.RFC3339Nano))
	case aList, someTables:
		for _, item := range v.items {
			parts = append(parts, item.inline())
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case aTable:
		for _, key := range slices.Sorted(maps.Keys(v.entries)) {
			parts = append(parts, child("", key)+" = "+v.entries[key].inline())
		}
		return "{ " + strings.Join(parts, ", ") + " }"
	}
	quoted, _ := toml.Marshal(v.text) // any text can be written
	return string(quoted)
}
