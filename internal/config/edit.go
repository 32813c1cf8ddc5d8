package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/common/textfile"
)

// Editor changes single settings in the files of a configuration, and leaves every other character where it is.
// It takes values as they are to be written in TOML.
type Editor struct {
	config *Config
	files  map[string]*draft
}

// draft is a file's text with what is to be cut from it, and put in before an offset.
type draft struct {
	*source
	cut      []bool
	inserted map[int]string
}

// Edit begins to edit the files as they were when they were read.
func (c *Config) Edit() *Editor { return &Editor{c, map[string]*draft{}} }

func (e *Editor) draftOf(p place) *draft {
	if e.files[p.file] == nil {
		e.files[p.file] = &draft{p.source, make([]bool, len(p.source.text)), map[int]string{}}
	}
	return e.files[p.file]
}

func (d *draft) replace(start, end int, text string) {
	for at := start; at < end; at++ {
		d.cut[at] = true
	}
	d.inserted[start] += text
}

// Where returns the file and line of one of a group's settings, or with an index of 0 or more of an item in it.
func (g *Group) Where(setting string, index int) (file string, line int) {
	at, _ := g.place.source.find(item(child(g.place.path, setting), index))
	line, _, _ = g.place.source.lineAt(at.key)
	return g.place.file, line
}

// Set replaces the value of a setting that the group has.
func (e *Editor) Set(g *Group, setting, value string) {
	d := e.draftOf(g.place)
	at := d.spots()[child(g.place.path, setting)]
	d.replace(at.value, at.end, value)
}

// ReplaceInRule replaces the bytes of the rule between two offsets, with text that needs no escape.
func (e *Editor) ReplaceInRule(g *Group, start, end int, text string) {
	d := e.draftOf(g.place)
	at := d.spots()[child(g.place.path, "rule")].value
	d.replace(d.offsetInString(at, start), d.offsetInString(at, end), text)
}

// itemPath allows for a lone value, which is a list of one.
func (d *draft) itemPath(p place, setting string, index int) string {
	path := child(p.path, setting)
	if _, isList := d.spots()[item(path, index)]; isList {
		return item(path, index)
	}
	return path
}

// RenameNotified writes an adopted group's new DN where a receiver asks for the group, and returns whether any does.
func (e *Editor) RenameNotified(g *Group, dn string) (found bool) {
	for _, n := range e.config.Notify {
		for i, name := range n.Groups {
			if !g.mayBeCalled(name) {
				continue
			}
			d := e.draftOf(n.place)
			at := d.spots()[d.itemPath(n.place, "groups", i)]
			isNamesake := func(other Group) bool { return other.place != g.place && other.mayBeCalled(name) }
			switch found = true; {
			case !slices.ContainsFunc(e.config.Group, isNamesake):
				d.replace(at.value, at.end, dn)
			case d.spots()[child(n.place.path, "groups")] == at:
				d.inserted[at.value], d.inserted[at.end] = "[", ", "+dn+strings.TrimSuffix(d.inserted[at.end], "]")+"]"
			default:
				d.inserted[at.end] += ", " + dn
			}
		}
	}
	return found
}

// SetException gives an item of include or exclude another user or id, unless that is "".
func (e *Editor) SetException(g *Group, setting string, index int, user, id string) {
	d := e.draftOf(g.place)
	path := d.itemPath(g.place, setting, index)
	whole := d.spots()[path]
	name, isTable := d.spots()[child(path, "user")]
	if !isTable {
		name = whole
	}
	if user != "" {
		d.replace(name.value, name.end, user)
	}
	switch old, hasID := d.spots()[child(path, "id")]; {
	case id == "":
	case hasID:
		d.replace(old.value, old.end, id)
	case !isTable:
		d.inserted[name.value] = "{ user = " + d.inserted[name.value]
		d.inserted[name.end] += ", id = " + id + " }"
	case d.text[whole.value] == '{':
		d.inserted[name.end] += ", id = " + id
	default: // a table with a line for each key
		_, start, end := d.lineAt(name.key)
		d.inserted[end] += "\n" + strings.Replace(d.text[start:name.value], "user", "id", 1) + id
	}
}

// RemoveExceptions removes some items of include or exclude, each with the comment on its line if nothing else is there.
func (e *Editor) RemoveExceptions(g *Group, setting string, indexes []int) {
	d, list := e.draftOf(g.place), child(g.place.path, setting)
	for _, index := range indexes {
		path := d.itemPath(g.place, setting, index)
		switch at := d.spots()[path]; {
		case at.key == at.value && !strings.ContainsRune(`{"'`, rune(d.text[at.value])) || at.end == at.value:
			for _, key := range []string{path, child(path, "user"), child(path, "id"), child(path, "until"), child(path, "reason")} {
				d.replace(d.spots()[key].key, d.spots()[key].end, "")
			}
		case path == list:
			d.replace(at.value, at.end, "[]")
		default:
			d.replace(at.value, at.end, "")
			d.cutComma(at.end)
		}
	}
	d.closeUp(list, indexes)
}

// cutComma cuts the comma that follows an item, if any does, with the spaces after it.
func (d *draft) cutComma(after int) {
	l := &locator{text: d.text, at: after}
	if l.skipBlank(); l.take(",") {
		d.replace(l.at-1, len(d.text)-len(strings.TrimLeft(d.text[l.at:], " \t")), "")
	}
}

// closeUp leaves no comma before the end of a list on one line, and no empty line in a list without items.
func (d *draft) closeUp(list string, removed []int) {
	whole, kept, count := d.spots()[list], -1, 0
	for ; d.spots()[item(list, count)] != (spot{}); count++ {
		if !slices.Contains(removed, count) {
			kept = count
		}
	}
	switch text := d.text[whole.value:whole.end]; {
	case count == 0 || text == "" || kept == count-1:
	case kept >= 0 && !strings.Contains(text, "\n"):
		d.cutComma(d.spots()[item(list, kept)].end)
	case kept < 0 && strings.Join(strings.Fields(d.apply(whole.value, whole.end)), "") == "[]":
		d.replace(whole.value, whole.end, "[]")
	}
}

// apply returns a part of the text as it is to be. A line goes altogether if only a comment would be left of it.
func (d *draft) apply(start, end int) string {
	var out, line strings.Builder
	isCut := false
	endLine := func() {
		if rest := strings.TrimSpace(line.String()); !isCut || rest != "" && rest[0] != '#' {
			out.WriteString(line.String())
		}
		line.Reset()
		isCut = false
	}
	for at := start; at < end; at++ {
		if line.WriteString(d.inserted[at]); d.cut[at] {
			isCut = true
		} else if line.WriteByte(d.text[at]); d.text[at] == '\n' {
			endLine()
		}
	}
	if end == len(d.text) {
		line.WriteString(d.inserted[end])
	}
	endLine()
	return out.String()
}

func (e *Editor) texts() map[string]string {
	texts := map[string]string{}
	for path, d := range e.files {
		if text := d.apply(0, len(d.text)); text != d.text {
			texts[path] = text
		}
	}
	return texts
}

// Result returns the configuration that the edited files would give.
func (e *Editor) Result(purpose Purpose) (*Config, error) {
	l := &loader{purpose: purpose, config: Default(), edited: e.texts()}
	return l.parse(e.config.Path, cmp.Or(l.edited[e.config.Path], e.config.source.text))
}

// Save writes the files that differ, and returns their paths. It writes none if one has changed since it was read.
func (e *Editor) Save() (saved []string, err error) {
	texts := e.texts()
	for path := range texts {
		if now, err := textfile.Read(path); err != nil || now != e.files[path].text {
			return nil, fmt.Errorf("%s has changed meanwhile, so nothing was written", path)
		}
	}
	for _, path := range slices.Sorted(maps.Keys(texts)) {
		if err := textfile.Rewrite(path, texts[path]); err != nil {
			return saved, fmt.Errorf("cannot write %s: %w", path, err)
		}
		saved = append(saved, path)
	}
	return saved, nil
}
