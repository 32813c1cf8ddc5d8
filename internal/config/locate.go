package config

import (
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
)

// spot is where a setting stands, as byte offsets in the file.
type spot struct{ key, value, end int }

// locate finds every table, key and list item of a file that is already known to be valid TOML.
// The TOML library keeps positions to itself, and only one for all the [[group]] tables.
func locate(text string) map[string]spot {
	l := &locator{text: text, spots: map[string]spot{}, tables: map[string]int{}}
	table := ""
	for l.skipBlank(); l.at < len(text); l.skipBlank() {
		if text[l.at] == '[' {
			table = l.header()
		} else {
			l.pair(table)
		}
	}
	return l.spots
}

type locator struct {
	text   string
	at     int
	spots  map[string]spot
	tables map[string]int // how many tables each [[array]] has so far
}

// child and item build the paths by which spots are found: group[2].include[0].
func child(path, key string) string {
	key = toml.Key{key}.String()
	if path == "" {
		return key
	}
	return path + "." + key
}

func item(path string, index int) string {
	return path + "[" + strconv.Itoa(index) + "]"
}

func (l *locator) header() string {
	start := l.at
	isArray := l.take("[[") || !l.take("[")
	path := l.key("", start)
	if isArray {
		l.tables[path]++
		path = item(path, l.tables[path]-1)
	}
	for l.take("]") {
		continue
	}
	l.spots[path] = spot{start, start, l.at}
	return path
}

// key reads a dotted key. A table that is only implied stands where it is first mentioned.
func (l *locator) key(path string, start int) string {
	for {
		if count := l.tables[path]; count > 0 {
			path = item(path, count-1)
		}
		path = child(path, l.name())
		if _, seen := l.spots[path]; !seen {
			l.spots[path] = spot{start, start, start}
		}
		if !l.take(".") {
			return path
		}
	}
}

func (l *locator) name() string {
	l.skipBlank()
	defer l.skipBlank()
	start := l.at
	if !l.skipString() {
		l.skipUntil(" \t\n.=]")
		return l.text[start:l.at]
	}
	quoted := l.text[start:l.at]
	if name, err := strconv.Unquote(quoted); err == nil && quoted[0] == '"' {
		return name
	}
	return strings.Trim(quoted, quoted[:1])
}

func (l *locator) pair(table string) {
	start := l.at
	path := l.key(table, start)
	l.take("=")
	l.skipBlank()
	l.value(path, start)
}

func (l *locator) value(path string, start int) {
	value := l.at
	switch {
	case l.take("["):
		for i := 0; l.more("]"); i++ {
			l.value(item(path, i), l.at)
		}
	case l.take("{"):
		for l.more("}") {
			l.pair(path)
		}
	case !l.skipString():
		l.skipUntil(",]}#\n")
	}
	l.spots[path] = spot{start, value, l.at}
}

// more moves to the next item of a list or inline table, or past its end.
func (l *locator) more(end string) bool {
	l.skipBlank()
	l.take(",")
	l.skipBlank()
	return l.at < len(l.text) && !l.take(end)
}

func (l *locator) take(token string) bool {
	found := strings.HasPrefix(l.text[l.at:], token)
	if found {
		l.at += len(token)
	}
	return found
}

// skipUntil always advances, so that no input can make the locator loop.
func (l *locator) skipUntil(stops string) {
	l.at = min(l.at+1, len(l.text))
	for l.at < len(l.text) && strings.IndexByte(stops, l.text[l.at]) < 0 {
		l.at++
	}
}

func (l *locator) skipBlank() {
	for l.at < len(l.text) {
		switch l.text[l.at] {
		case ' ', '\t', '\n':
			l.at++
		case '#':
			l.skipUntil("\n")
		default:
			return
		}
	}
}

func (l *locator) skipString() bool {
	quote := openingQuote(l.text[l.at:])
	if quote == "" {
		return false
	}
	l.at += len(quote)
	for l.at < len(l.text) && !l.take(quote) {
		if quote[0] == '"' && l.text[l.at] == '\\' {
			l.at++
		}
		l.at = min(l.at+1, len(l.text))
	}
	for len(quote) == 3 && l.take(quote[:1]) { // a multi-line string may end with quotes of its own
		continue
	}
	return true
}

func openingQuote(text string) string {
	for _, quote := range []string{`"""`, `'''`, `"`, `'`} {
		if strings.HasPrefix(text, quote) {
			return quote
		}
	}
	return ""
}
