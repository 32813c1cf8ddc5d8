package memory

import (
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"

	"ldapd/internal/directory"
	"ldapd/internal/textfile"
)

// SyntaxError reports a line of an LDIF file that cannot be used.
type SyntaxError struct {
	Line  int
	Cause string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// ReadFile reads an export in any encoding that textfile knows. Errors begin with the place.
// It tells progress how many entries it has so far, and stops at an error from that.
func ReadFile(path string, progress func(entries int) error) ([]*directory.Entry, error) {
	text, err := textfile.Read(path)
	if bad, ok := errors.AsType[*textfile.EncodingError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", path, bad.Line, bad.Cause)
	} else if err != nil {
		return nil, fmt.Errorf("%s: cannot read the export: %w", path, err)
	}
	entries, err := parse(text, progress)
	if bad, ok := errors.AsType[*SyntaxError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", path, bad.Line, bad.Cause)
	}
	if err == nil && len(entries) == 0 {
		return nil, fmt.Errorf("%s: the export holds no entries", path)
	}
	return entries, err
}

// ParseLDIF reads the entries that slapcat, ldapsearch and ldifde write, from text whose lines
// end in \n. The error is a *SyntaxError.
//
// go-ldap/ldif is not used here: it opens the files that ":<" values name, loses the order
// of attributes, and stops at the summary that ldapsearch prints.
func ParseLDIF(text string) ([]*directory.Entry, error) {
	return parse(text, func(int) error { return nil })
}

func parse(text string, progress func(entries int) error) ([]*directory.Entry, error) {
	p := parser{lineOf: map[directory.Key]int{}, ranges: map[string]bool{}}
	for number, line := range unfold(text) {
		if err := p.take(number, line); err != nil {
			return nil, &SyntaxError{number, err.Error()}
		}
		if line != "" {
			continue
		}
		if err := progress(len(p.entries)); err != nil {
			return nil, err
		}
	}
	return p.entries, nil
}

// unfold joins continued lines, and yields each with the number of its first part.
// A last, empty line closes the final record.
func unfold(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		var parts []string
		number, first := 0, 0
		for line := range strings.SplitSeq(text, "\n") {
			number++
			if strings.HasPrefix(line, " ") && len(parts) > 0 && parts[0] != "" {
				parts = append(parts, line[1:])
				continue
			}
			if len(parts) > 0 && !yield(first, joinParts(parts)) {
				return
			}
			if strings.TrimSpace(line) == "" {
				line = ""
			}
			parts, first = append(parts[:0], line), number
		}
		_ = yield(first, joinParts(parts)) && yield(number, "")
	}
}

// joinParts leaves out trailing parts that are all blanks: they are a separator that an editor indented.
func joinParts(parts []string) string {
	for len(parts) > 1 && strings.TrimSpace(parts[len(parts)-1]) == "" {
		parts = parts[:len(parts)-1]
	}
	return strings.Join(parts, "")
}

type parser struct {
	entries []*directory.Entry
	lineOf  map[directory.Key]int
	current *directory.Entry // nil between records
	// ranges tells, for each attribute of the current entry that came in slices, whether the last one has come.
	ranges map[string]bool
}

func (p *parser) take(number int, line string) error {
	if line == "" {
		return p.endRecord()
	}
	if line[0] == '#' {
		return nil
	}
	name, value, err := splitLine(line)
	switch {
	case err != nil:
		return err
	case strings.EqualFold(name, "dn"):
		return p.beginRecord(number, value)
	case p.current == nil:
		return betweenRecords(name, value)
	case strings.EqualFold(name, "changetype") && len(p.current.Attributes) == 0:
		if !strings.EqualFold(value, "add") && !strings.EqualFold(value, "ntdsSchemaAdd") {
			return fmt.Errorf("changetype %q makes this a list of changes; an export of whole entries is needed", value)
		}
	case strings.EqualFold(name, "control") && len(p.current.Attributes) == 0:
	case value != "":
		p.current.Add(p.withoutRange(name), value)
	}
	return nil
}

// beginRecord does not ask for an empty line first, since "dn" is never an attribute.
func (p *parser) beginRecord(number int, name string) error {
	if err := p.endRecord(); err != nil {
		return err
	}
	dn, err := directory.ParseDN(name)
	if err != nil {
		return err
	}
	if first, seen := p.lineOf[dn.Key()]; seen {
		return fmt.Errorf("the entry %s is already on line %d", dn, first)
	}
	p.lineOf[dn.Key()] = number
	p.current = &directory.Entry{DN: dn}
	p.entries = append(p.entries, p.current)
	return nil
}

func (p *parser) endRecord() error {
	entry := p.current
	p.current = nil
	if entry != nil && len(entry.Attributes) == 0 && !entry.DN.IsRoot() {
		return fmt.Errorf("the entry %s ends here with no attributes; an empty line may stand only between entries", entry.DN)
	}
	for name, complete := range p.ranges {
		if !complete {
			return fmt.Errorf("the export is incomplete: it holds only the first range of %s in %s", name, entry.DN)
		}
	}
	clear(p.ranges)
	return nil
}

// betweenRecords accepts the version line, and what ldapsearch prints besides entries.
func betweenRecords(name, value string) error {
	switch strings.ToLower(name) {
	case "version":
		if value != "1" {
			return fmt.Errorf("LDIF version %q is not known; only version 1 exists", value)
		}
	case "result":
		if code, _, _ := strings.Cut(value, " "); code != "0" {
			return fmt.Errorf("the export is incomplete: its search ended with %q; export again, with ldapsearch -E pr=1000/noprompt", value)
		}
	case "search", "ref", "control", "pagedresults", "text", "matcheddn":
	default:
		return fmt.Errorf("%s stands outside an entry: an entry begins with \"dn:\" and ends at the first empty line", name)
	}
	return nil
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
	case strings.HasPrefix(value, "<"):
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

// withoutRange joins the slices in which Active Directory gives a large attribute.
func (p *parser) withoutRange(name string) string {
	if at := strings.IndexByte(name, ';'); at > 0 && strings.HasPrefix(strings.ToLower(name[at:]), ";range=") {
		p.ranges[name[:at]] = p.ranges[name[:at]] || strings.HasSuffix(name, "*")
		return name[:at]
	}
	return name
}
