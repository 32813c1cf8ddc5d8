package memory

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/textfile"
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
	for number, parts := range unfold(text) {
		line, err := p.join(parts)
		if err == nil {
			err = p.take(number, line)
		}
		if err != nil {
			return nil, &SyntaxError{number, err.Error()}
		}
		if line != "" {
			continue
		}
		if err := progress(len(p.entries)); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(p.entries, isRemains), nil
}

type parser struct {
	entries []*directory.Entry
	lineOf  map[directory.Key]int
	current *directory.Entry // nil between records
	padded  bool             // the current record's first line ends in blanks
	// ranges tells, for each attribute of the current entry that came in slices, whether the last one has come.
	ranges map[string]bool
}

func (p *parser) take(number int, line string) error {
	if line == "" {
		return p.endRecord()
	}
	line, err := p.withoutChatter(line)
	if err != nil || line == "" || line[0] == '#' || strings.TrimSpace(line) == "-" { // some tools end an added entry as a change
		return err
	}
	name, value, err := splitLine(line)
	name, value = asSearched(name, value)
	switch {
	case err != nil && len(p.lineOf) == 0 && !strings.HasPrefix(strings.ToLower(line), "dn:"):
		return fmt.Errorf(`this stands before the first entry, and is not LDIF: remove all up to the first "dn:" (%w)`, err)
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

// endRecord accepts a bare DN: Active Directory lists entries whose attributes may not be read.
func (p *parser) endRecord() error {
	entry := p.current
	p.current = nil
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

// withoutRange joins the slices in which Active Directory gives a large attribute.
func (p *parser) withoutRange(name string) string {
	if at := strings.IndexByte(name, ';'); at > 0 && strings.HasPrefix(strings.ToLower(name[at:]), ";range=") {
		p.ranges[name[:at]] = p.ranges[name[:at]] || strings.HasSuffix(name, "*")
		return name[:at]
	}
	return name
}
