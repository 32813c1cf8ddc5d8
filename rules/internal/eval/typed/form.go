package typed

import (
	"encoding/base64"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
)

// Form is how the values of one property are read and shown.
type Form struct {
	// Field gives their type, and Zone that of times stored without one.
	Field property.Field
	Zone  *time.Location
	// Text is how a value reads as a string.
	Text func(v *Value) string
}

// Present passes a value that is readable and not blank.
func (s *Form) Present(e *Context, v *Value) eval.Truth {
	if v.Entry != nil {
		return eval.True
	}
	if strings.TrimSpace(v.Text) == "" || s.IsNever(v) {
		return eval.False
	}
	return s.Readable(e, v)
}

// Readable is True for a value of the source's type, and otherwise Unknown.
func (s *Form) Readable(e *Context, v *Value) eval.Truth {
	ok, want := true, ""
	switch s.Field.Type {
	case property.Number:
		_, ok = ParseNumber(v.Text)
		want = "a number"
	case property.Boolean:
		_, ok = ParseBoolean(v.Text)
		want = "a boolean"
	case property.Date, property.Time, property.DaysSince:
		_, ok = s.Moment(v)
		want = wantMoment
	case property.Reference:
		_, ok = ParseReference(v.Text)
		want = "a DN"
	case property.JSON:
		_, ok = ParseJSON(v.Text)
		want = "JSON"
	default:
	}
	if !ok {
		return e.unreadable(v, want)
	}
	return eval.True
}

// Show writes a value for a person to read.
func (s *Form) Show(e *Context, v *Value) string {
	switch s.Field.Type {
	case property.Date, property.Time, property.DaysSince:
		if moment, ok := s.Moment(v); ok {
			return s.showMoment(e, moment)
		}
	case property.Complex:
		return v.Tag + ": " + v.Text
	default:
	}
	return s.Text(v)
}

func (s *Form) showMoment(e *Context, moment property.Moment) string {
	switch {
	case moment.Never:
		return "never"
	case s.Field.Type == property.DaysSince:
		days, _ := daysSince(moment, e.Now, s.Zone)
		return Number{whole: days, exact: true}.String()
	case moment.Date:
		return moment.Time.Format(time.DateOnly)
	case s.Field.Type == property.Date:
		return moment.Time.In(s.Zone).Format(time.DateOnly)
	}
	return moment.Time.In(s.Zone).Format(time.RFC3339Nano)
}

// ShowStored writes a value of any syntax as text.
func ShowStored(v *Value) string {
	if how := property.BinaryForm(v.Attribute); how != property.AsStored {
		if text, want := Derived(how, v.Text); want == "" {
			return text
		}
	}
	if !utf8.ValidString(v.Text) {
		return directory.EscapeFilterValue(v.Text)
	}
	return v.Text
}

// FirstOrName returns the entry's first value of a field, or else that of its RDN.
func FirstOrName(entry eval.Entry, field property.Field) string {
	if values := entry.Values(field.Attribute); len(values) > 0 {
		if text, want := Derived(field.Derive, values[0]); want == "" {
			return text
		}
	}
	dn, _ := directory.ParseDN(entry.DN())
	return dn.RDN().Value
}

// accountDisabled is the bit of userAccountControl that turns an account off.
const accountDisabled = 2

// Derived returns what rules see of a stored value, or else what that should have been.
func Derived(how property.Derivation, stored string) (text, want string) {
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
