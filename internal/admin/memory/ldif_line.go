package memory

import (
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
)

// unfold yields each line with its continuations, and the number of its first part.
// A last, empty line closes the final record.
func unfold(text string) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		var parts []string
		number, first := 0, 0
		for line := range strings.SplitSeq(text, "\n") {
			number++
			if strings.HasPrefix(line, " ") && len(parts) > 0 && parts[0] != "" {
				parts = append(parts, line[1:])
				continue
			}
			if len(parts) > 0 && !yield(first, parts) {
				return
			}
			if strings.TrimSpace(line) == "" {
				line = ""
			}
			parts, first = append(parts[:0], line), number
		}
		_ = yield(first, parts) && yield(number, []string{""})
	}
}

// join puts a folded line together. A blank before a fold belongs to the value, unless every part
// ends in one and so does the DN: then they are padding, as in a copy from a terminal, and nobody can tell.
func (p *parser) join(parts []string) (string, error) {
	for len(parts) > 1 && strings.TrimSpace(parts[len(parts)-1]) == "" { // an indented separator
		parts = parts[:len(parts)-1]
	}
	line := strings.Join(parts, "")
	padded := !slices.ContainsFunc(parts, func(part string) bool { return strings.TrimRight(part, " \t") == part })
	if len(line) > 3 && strings.EqualFold(line[:3], "dn:") {
		p.padded = padded
	}
	if p.padded && padded && len(parts) > 1 && line[0] != '#' && !strings.Contains(parts[0], "::") {
		return "", errors.New("each part of this folded line ends in blanks, so its value is uncertain; remove those that do not belong to it")
	}
	return line, nil
}

var attributeDescription = regexp.MustCompile(`^[A-Za-z0-9][\w.-]*(;[\w=*-]+)*$`)

// splitLine never quotes a value in its errors, since exports hold password hashes.
func splitLine(line string) (name, value string, err error) {
	name, value, found := strings.Cut(line, ":")
	name = strings.TrimRight(name, " \t")
	switch {
	case line[0] == ' ' || line[0] == '\t':
		return "", "", errors.New("the line is indented, but continues no other; a continued line begins with one space")
	case !found || !attributeDescription.MatchString(name):
		return "", "", errors.New(`want "attribute: value"; if this is the rest of the line above, begin it with one space`)
	case strings.HasPrefix(value, "<") && !extendedParts.MatchString(value):
		return "", "", fmt.Errorf("the value of %s is a URL (\":<\"), which ldapd does not open; put the value in the file", name)
	case strings.HasPrefix(value, ":"):
		decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(value[1:]), ""), "="))
		if err != nil {
			return "", "", fmt.Errorf("the value of %s follows \"::\" but is not base64", name)
		}
		return name, string(decoded), nil
	}
	// Blanks at the ends were left by an editor: exports write such values in base64.
	return name, strings.Trim(value, " \t"), nil
}
