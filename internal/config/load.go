package config

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"ldapd/internal/common/textfile"
)

// Purpose says how much of a configuration has to work. Rules are often checked by people,
// and on machines, that cannot read the server's secrets.
type Purpose int

const (
	// ToServe needs everything.
	ToServe Purpose = iota
	// ToQuery needs the upstream, but not ldapd's own certificates.
	ToQuery
	// ToCheckOffline only warns about passwords and certificates that cannot be read.
	ToCheckOffline
	// ToReadLDIF needs no [upstream] table, and reads no password or certificate.
	ToReadLDIF
)

// Load reads a configuration for serving. The error joins every fault; see Faults.
func Load(path string) (*Config, error) {
	return LoadFor(ToServe, path)
}

// LoadFor reads a configuration for one purpose.
func LoadFor(purpose Purpose, path string) (*Config, error) {
	text, fault := readFile(path, "the configuration")
	if fault == nil {
		return ParseFor(purpose, path, text)
	}
	if errors.Is(fault, fs.ErrNotExist) {
		fault.Hint = "name the right file with --config, or write a first one with `ldapd init`"
	}
	return nil, fault
}

func readFile(path, what string) (string, *Fault) {
	text, err := textfile.Read(path)
	if err == nil {
		return text, nil
	}
	fault := &Fault{File: path, Message: "cannot read " + what + ": " + err.Error(), cause: err}
	if bad, ok := errors.AsType[*textfile.EncodingError](err); ok {
		fault.Line, fault.Message = bad.Line, bad.Cause
	} else if errors.Is(err, fs.ErrPermission) {
		fault.Hint = "run ldapd as a user who may read it, such as the one that the service runs as"
	}
	return "", fault
}

type loader struct {
	purpose Purpose
	config  *Config
	tables  []*table
	faults  []error
	brake   *Brake // [brake], if the file has it
	// edited stands in for some files of groups.files.
	edited map[string]string
	trial  *trial
}

// ParseFor is LoadFor for text that is already in memory.
func ParseFor(purpose Purpose, path, text string) (*Config, error) {
	return (&loader{purpose: purpose, config: Default()}).parse(path, text)
}

func (l *loader) parse(path, text string) (*Config, error) {
	l.config.Path, l.config.source = path, newSource(text)
	at := place{source: l.config.source, file: path}
	var file tomlValue
	if _, err := toml.Decode(text, &file); err != nil {
		return nil, at.syntaxFault(err)
	}
	l.readAll(l.open(at, file.entries))
	l.reportKeys()
	if len(l.faults) > 0 {
		// Rules are compiled later, which will not happen now; their faults belong in this report.
		l.parseRules()
		return nil, errors.Join(l.faults...)
	}
	l.config.source.digest = l.digest(file)
	return l.config, nil
}

func (l *loader) digest(file tomlValue) string {
	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(file.entries)) {
		if !slices.Contains([]string{"server", "http", "upstream", "sync", "cache", "limits", "log", "state", "notify", "application"}, name) {
			fmt.Fprintln(sum, name, file.entries[name])
		}
	}
	for _, a := range l.config.Applications { // but not their ports, which differ by machine
		fmt.Fprintf(sum, "%q %q\n", a.Name, a.Admit)
	}
	for _, t := range l.tables {
		if t.file != l.config.Path {
			fmt.Fprintln(sum, tomlValue{entries: t.values})
		}
	}
	return hex.EncodeToString(sum.Sum(nil))
}

func (l *loader) readAll(top *table) {
	c := l.config
	read(top, "timezone", &c.Rules.Location, timezone)
	c.Server.read(top.table("server"))
	c.HTTP.read(top.table("http"))
	c.Upstream.read(top.table("upstream"))
	c.Sync.read(top.table("sync"))
	c.Cache.read(top.table("cache"))
	c.Limits.read(top.table("limits"))
	c.Log.read(top.table("log"))
	c.readEntries(top)
	groups := top.table("groups")
	c.Groups.read(groups)
	c.Mover.read(top.table("mover"))
	c.State.read(top.table("state"))
	l.readBrake(top)
	c.readGroups(l.groupTables(top, groups))
	c.readNotify(top)
	c.readApplications(top)
	c.Rules.UnitCode, c.Rules.GroupBase = c.Organizations.Code, c.Groups.Base
}

func (l *loader) open(at place, values map[string]tomlValue) *table {
	t := &table{place: at, loader: l, values: values, missing: map[string]string{}}
	l.tables = append(l.tables, t)
	return t
}

func (l *loader) add(fault error) {
	l.faults = append(l.faults, fault)
}

// path converts a file name that is relative to the configuration file.
func (l *loader) path(raw tomlValue) (string, error) {
	name, err := word(raw)
	if err != nil || filepath.IsAbs(name) {
		return name, err
	}
	return filepath.Abs(filepath.Join(filepath.Dir(l.config.Path), name))
}

var secretLine = regexp.MustCompile(`(?i)^[^=]*(pass|pw|secret)|^\s*postgres\b|postgres(ql)?://|pass\w*["']?\s*=`)

func (p place) syntaxFault(err error) *Fault {
	fault := &Fault{File: p.file, Message: err.Error()}
	parseErr, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return fault
	}
	src, at := p.source, parseErr.Position
	src.point(fault, at.Start, at.Start+at.Len)
	_, start, end := src.lineAt(min(max(at.Start, 0), len(src.text)))
	line := src.text[start:end]
	fault.Message, fault.Hint = "not valid TOML: "+parseErr.Message, syntaxHint(line, parseErr.Message)
	if secretLine.MatchString(line) && !strings.Contains(parseErr.Message, "already been defined") {
		// Both the excerpt and the library's message would quote the password.
		fault.Message, fault.excerpt = "not valid TOML (the line is not shown, since it may hold a password)", ""
		fault.Hint = "put the value in 'single quotes', which keep every character as it is"
	}
	return fault
}

var ruleInDoubleQuotes = regexp.MustCompile(`^\s*rule\s*=\s*"[^"]*".*"`)

func syntaxHint(line, message string) string {
	const triple = "'''three single quotes'''"
	switch {
	case strings.Contains(message, "already been defined"):
		return "a table or setting may be given only once; each group begins with a [[group]] line"
	case strings.Contains(message, "escape") || strings.Contains(message, "hexadecimal"):
		return "a backslash is special in \"double quotes\"; put the value in 'single quotes'"
	case strings.HasPrefix(line, "```"):
		return "this line is Markdown, copied with the settings; remove it"
	case strings.ContainsAny(line, "“”‘’"):
		return "TOML needs straight quotes around a value, and this line has curly ones"
	case strings.ContainsAny(line, "\u00a0\u200b\u3000"):
		return "this line holds an unusual space, as pasted from a web page; type it again"
	case ruleInDoubleQuotes.MatchString(line):
		return fmt.Sprintf("put a rule that holds double quotes in 'single quotes', or in %s", triple)
	case strings.HasPrefix(strings.TrimSpace(line), "rule"):
		return "put a rule that holds single quotes or line breaks in " + triple
	case strings.Contains(line, "=") && !strings.ContainsAny(line, `"'`):
		return `text, and values with a unit, need quotes: "5s"`
	}
	return ""
}
