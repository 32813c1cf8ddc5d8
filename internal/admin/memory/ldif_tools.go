package memory

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// Exports hold more than a search of their server would give: what the tool printed, and what only replication sees.

var (
	// prompt may have the first line of the export right after it, since no line end is echoed.
	prompt = regexp.MustCompile(`^(Enter LDAP Password|Password for \[[^\]]*\]|Please enter your password): *`)
	// chatter is what ldapsearch, slapcat and a shell say before the first entry. slapd begins a line with the time in hex.
	chatter = regexp.MustCompile(`^(SASL[/ ]|ldap_initialize\(|filter: |requesting: |[0-9a-f]{8}(\.[0-9a-f]+)? |(\S*[$#] )?(sudo )?(ldapsearch|ldbsearch|slapcat)\b)`)
	// failure is how ldapsearch -LLL tells that it did not get everything.
	failure = regexp.MustCompile(`^(ldap_\w+(\(\w+\))?: )?[A-Z][A-Za-z' ]+ \(-?\d+\)$`)

	// replicationState is the options of 389's db2ldif -r that say when a value changed.
	replicationState = regexp.MustCompile(`(?i);(vu|vd|md|ad)csn-[0-9a-f]+`)
	// extendedParts stand before a DN in ldbsearch --extended-dn.
	extendedParts = regexp.MustCompile(`^<GUID=[^>]*>;(<\w+=[^>]*>;)*`)
	removedLink   = regexp.MustCompile(`<RMD_FLAGS=\d*[13579]>`)
)

// withoutChatter returns what is LDIF in a line. It is empty if nothing is.
func (p *parser) withoutChatter(line string) (string, error) {
	if failure.MatchString(line) {
		return "", fmt.Errorf("the export is incomplete: its tool said %q", line)
	}
	if len(p.lineOf) > 0 {
		return line, nil
	}
	if line = prompt.ReplaceAllString(line, ""); chatter.MatchString(line) {
		return "", nil
	}
	return line, nil
}

// asSearched returns a value as a search would give it, or an empty one if it has been removed.
func asSearched(name, value string) (string, string) {
	if strings.Contains(name, ";") {
		name = replicationState.ReplaceAllString(name, "")
		if options := strings.Split(strings.ToLower(name), ";"); slices.Contains(options, "deleted") || slices.Contains(options, "deletedattribute") {
			return name, ""
		}
	}
	if strings.HasPrefix(value, "<") {
		parts := extendedParts.FindString(value)
		if removedLink.MatchString(parts) {
			return name, ""
		}
		return name, value[len(parts):]
	}
	binary, isText := "", false
	switch {
	case strings.EqualFold(name, "objectSid"), strings.EqualFold(name, "sIDHistory"):
		binary, isText = directory.ParseSID(value)
	case strings.EqualFold(name, "objectGUID"):
		binary, isText = directory.ParseGUID(value)
	}
	if isText {
		return name, binary
	}
	return name, value
}

// isRemains reports whether an entry is a tombstone, or the loser of a replication conflict.
func isRemains(e *directory.Entry) bool {
	return e.Has("objectClass", "nsTombstone") || e.Has("isDeleted", "TRUE") ||
		e.First("nsds5ReplConflict") != "" && e.Has("objectClass", "ldapSubEntry")
}
