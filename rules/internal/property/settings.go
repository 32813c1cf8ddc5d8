// Package property says what the names in a rule stand for: the configured
// properties, the vendors' own names, and the upstream's attributes.
package property

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/tree"
)

// Settings are the parts of the configuration that give rules their meaning.
type Settings struct {
	// Properties are the names that any entry has. DeviceProperties come before
	// them on devices.
	Properties, DeviceProperties map[string]Property
	// Relations are the names of the functions that relations define.
	Relations []string
	// Location is the time zone of calendar days. Nil means UTC.
	Location *time.Location
	// UnitCode is the attribute that holds a unit's code. The default is ou.
	UnitCode string
	// LoginAttribute holds a user's login. The default suits the upstream.
	LoginAttribute string
	// GroupBase is the parent of the dynamic groups.
	GroupBase directory.DN
}

// Property maps a name in rules to the directory.
type Property struct {
	// Attribute holds the values. A complex property has Values instead.
	Attribute string
	// Type is string, number, boolean, date, time, reference, days_since, json,
	// right or complex. Left empty, it comes from the schema.
	Type string
	// List makes Veza's operators treat the values as one list.
	List bool
	// CaseExact makes SCIM's comparisons case-sensitive.
	CaseExact bool
	// Format says how dates and times are stored, where that is not a form that
	// is recognized by itself: a pattern such as DD.MM.YYYY, or one of filetime,
	// unix and unix_ms.
	Format string
	// Values maps each type of a complex property to an attribute.
	Values map[string]string
}

var description = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9_-]*|[0-9]+(\.[0-9]+)+)(;[A-Za-z0-9-]+)*$`)

// Validate reports what is wrong with a property, as far as that shows without a schema.
func (p Property) Validate() error {
	kind, known := typeNamed(p.Type)
	switch {
	case !known:
		suggestion := cmp.Or(tree.DidYouMean(p.Type, settableTypes()...), "use one of "+strings.Join(settableTypes(), ", "))
		return fmt.Errorf("there is no type %s; %s", tree.Shown(p.Type), suggestion)
	case p.Format != "" && kind != Untyped && kind != Date && kind != Time && kind != DaysSince:
		return errors.New("format is only for the types date, time and days_since")
	case kind == Complex:
		return p.validateParts()
	case len(p.Values) > 0:
		return errors.New(`values is only for complex properties; add type = "complex"`)
	case p.Attribute == "":
		return errors.New(`the property names no attribute; add attribute = "NAME"`)
	}
	if _, err := layoutOf(p.Format); err != nil {
		return err
	}
	return validateAttribute(p.Attribute)
}

func (p Property) validateParts() error {
	if p.Attribute != "" || len(p.Values) == 0 {
		return errors.New(`a complex property has values and no attribute, as in values = { work = "mail" }`)
	}
	for _, tag := range slices.Sorted(maps.Keys(p.Values)) {
		if err := validateAttribute(p.Values[tag]); err != nil {
			return err
		}
	}
	return nil
}

func validateAttribute(name string) error {
	if !description.MatchString(name) {
		return fmt.Errorf("%s is not the name of an attribute", tree.Shown(name))
	}
	if directory.IsPassword(name) {
		return fmt.Errorf("%s holds passwords or keys, which no rule may read", tree.Shown(name))
	}
	return nil
}
