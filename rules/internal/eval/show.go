package eval

import (
	"encoding/base64"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
)

// form is how the values of one property are read and shown.
type form struct {
	// field gives their type, and zone that of times stored without one.
	field property.Field
	zone  *time.Location
	// text is how a value reads as a string.
	text func(v *item) string
}

// present passes a value that is readable and not blank.
func (s *form) present(e *context, v *item) Truth {
	if v.entry != nil {
		return True
	}
	if strings.TrimSpace(v.text) == "" || s.isNever(v) {
		return False
	}
	return s.readable(e, v)
}

// readable is True for a value of the source's type, and otherwise Unknown.
func (s *form) readable(e *context, v *item) Truth {
	ok, want := true, ""
	switch s.field.Type {
	case property.Number:
		_, ok = parseNumber(v.text)
		want = "a number"
	case property.Boolean:
		_, ok = parseBoolean(v.text)
		want = "a boolean"
	case property.Date, property.Time, property.DaysSince:
		_, ok = s.moment(v)
		want = wantMoment
	case property.Reference:
		_, ok = parseReference(v.text)
		want = "a DN"
	case property.JSON:
		_, ok = parseJSON(v.text)
		want = "JSON"
	default:
	}
	if !ok {
		return e.unreadable(v, want)
	}
	return True
}

// show writes a value for a person to read.
func (s *form) show(e *context, v *item) string {
	switch s.field.Type {
	case property.Date, property.Time, property.DaysSince:
		if moment, ok := s.moment(v); ok {
			return s.showMoment(e, moment)
		}
	case property.Complex:
		return v.tag + ": " + v.text
	default:
	}
	return s.text(v)
}

func (s *form) showMoment(e *context, moment property.Moment) string {
	switch {
	case moment.Never:
		return "never"
	case s.field.Type == property.DaysSince:
		days, _ := daysSince(moment, e.now, s.zone)
		return number{whole: days, exact: true}.String()
	case moment.Date:
		return moment.Time.Format(time.DateOnly)
	case s.field.Type == property.Date:
		return moment.Time.In(s.zone).Format(time.DateOnly)
	}
	return moment.Time.In(s.zone).Format(time.RFC3339Nano)
}

// showStored writes a value of any syntax as text.
func showStored(v *item) string {
	if how := property.BinaryForm(v.attribute); how != property.AsStored {
		if text, want := derived(how, v.text); want == "" {
			return text
		}
	}
	if !utf8.ValidString(v.text) {
		return directory.EscapeFilterValue(v.text)
	}
	return v.text
}

// firstOrName returns the entry's first value of a field, or else that of its RDN.
func firstOrName(entry Entry, field property.Field) string {
	if values := entry.Values(field.Attribute); len(values) > 0 {
		if text, want := derived(field.Derive, values[0]); want == "" {
			return text
		}
	}
	dn, _ := directory.ParseDN(entry.DN())
	return dn.RDN().Value
}

// accountDisabled is the bit of userAccountControl that turns an account off.
const accountDisabled = 2

// derived returns what rules see of a stored value, or else what that should have been.
func derived(how property.Derivation, stored string) (text, want string) {
	ok := true
	switch how {
	case property.AsStored:
		text = stored
	case property.LocalPart:
		text = stored
		if at := strings.LastIndexByte(stored, '@'); at >= 0 {
			text = stored[:at]
		}
	case property.GUIDText:
		want = "a GUID"
		text, ok = asText(stored, directory.FormatGUID, directory.ParseGUID)
	case property.SIDText:
		want = "a SID"
		text, ok = asText(stored, directory.FormatSID, directory.ParseSID)
	case property.Base64:
		text = base64.StdEncoding.EncodeToString([]byte(stored))
	default:
		flags, err := strconv.ParseInt(stored, 10, 64)
		holds := flags&accountDisabled == 0
		if how >= property.Bit {
			holds = flags>>(how-property.Bit)&1 == 1
		}
		text, want, ok = strconv.FormatBool(holds), "a number", err == nil
	}
	if ok {
		return text, ""
	}
	return "", want
}

// asText also accepts a value that is text already, as in some exports.
func asText(stored string, format, parse func(string) (string, bool)) (string, bool) {
	if binary, ok := parse(stored); ok {
		stored = binary
	}
	return format(stored)
}
