package property

import (
	"regexp"
	"strings"
)

// Spelling is a vendor's way to write values that Active Directory writes in another.
type Spelling uint8

const (
	entraSystem Spelling = iota + 1
	knoxPlatform
	dottedVersion
)

var spellings = map[string]Spelling{"system": entraSystem, "platform": knoxPlatform, "version": dottedVersion}

var storedVersion = regexp.MustCompile(`^(\d+\.\d+) \((\d+)\)$`)

// Of returns the vendor's spellings of a stored value, if it has any.
func (s Spelling) Of(stored string) []string {
	if s == 0 {
		return nil
	}
	stored = strings.ToLower(strings.TrimSpace(stored))
	switch windows := strings.HasPrefix(stored, "windows"); {
	case s == dottedVersion && storedVersion.MatchString(stored):
		return []string{storedVersion.ReplaceAllString(stored, "$1.$2")}
	case s == knoxPlatform && windows:
		return []string{"W", "Windows"}
	case s != entraSystem:
		return nil
	case windows && strings.Contains(stored, "server"):
		return []string{"Windows", "Windows Server"}
	case windows:
		return []string{"Windows"}
	case strings.HasPrefix(stored, "mac"):
		return []string{"macOS", "MacMDM"}
	case strings.Contains(stored, "linux"):
		return []string{"Linux"}
	}
	return nil
}

// Gives reports whether a bound in a rule is in the vendor's spelling and not the directory's.
func (s Spelling) Gives(bound string) bool {
	return s == dottedVersion && strings.Count(bound, ".") > 1
}
