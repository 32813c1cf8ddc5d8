package directory

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A filter for users leaves out disabled people and service accounts alike, and no standard tells them apart. The
// server's own markers do, and so do the words in the terms that an entry fails.
var (
	disabledWords = wordsStarting("disab|inactiv|deactiv|lock|block|suspend|terminat|former|leaver|left|retired|expir|delet|archiv|" +
		"dismiss|resign|departed|offboard|deprovision|revoked|alumn|closed|gone|ended|leave|sabbatical|absent|ex\\b")
	// statusWords tell of a term that a person passes only while they are employed.
	statusWords  = wordsStarting("status|state|activ|enabled|employed|current")
	serviceWords = wordsStarting("service|svc|system|robot|bot\\b|daemon|app\\b|application|technical|functional|machine|shared")

	wordBreak = regexp.MustCompile(`([a-z])([A-Z])|_`)
)

func wordsStarting(beginnings string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)\b(` + beginnings + `)`)
}

// StatusAttributes returns what IsDisabledPerson reads of an entry.
func (p *Profile) StatusAttributes(users Filter) []string {
	names := []string{"objectClass", "shadowExpire"}
	for term := range (Filter{Children: []Filter{users, p.disabled, p.impersonal}}).Terms() {
		names = append(names, term.Attribute)
	}
	return slices.DeleteFunc(names, func(name string) bool {
		return p.Schema.Attribute(name) == nil || IsPassword(name) || strings.EqualFold(name, p.dnAttribute)
	})
}

// IsDisabledPerson reports whether an entry that the filter for users leaves out is a person's disabled account.
func (p *Profile) IsDisabledPerson(e *Entry, users Filter, now time.Time) bool {
	if p.Schema.Compile(p.impersonal)(e) == True {
		return false
	}
	disabled := p.Schema.Compile(p.disabled)(e) == True || hasExpired(e, now)
	for _, f := range p.failures(e, users, false) {
		name, held := p.wordsOf(e, f)
		switch {
		case serviceWords.MatchString(held):
			return false
		case disabledWords.MatchString(held):
			disabled = true
		case name == "object Class" || name == "object Category":
			return false
		case held != "" || f.negated:
			disabled = disabled || disabledWords.MatchString(name) || statusWords.MatchString(name)
		}
	}
	return disabled
}

// hasExpired reads shadowExpire, which counts days, and is -1 for never.
func hasExpired(e *Entry, now time.Time) bool {
	day, err := strconv.ParseInt(e.First("shadowExpire"), 10, 32)
	return err == nil && day >= 0 && !now.Before(time.Unix(day*24*60*60, 0))
}

// failure is a term that keeps an entry from passing a filter. If it is negated, the entry matches it.
type failure struct {
	Filter
	negated bool
}

func (p *Profile) failures(e *Entry, f Filter, negated bool) (found []failure) {
	switch truth := p.Schema.Compile(f)(e); {
	case truth != TruthOf(negated):
		return nil
	case f.IsTerm():
		return []failure{{f, negated}}
	}
	for _, child := range f.Children {
		found = append(found, p.failures(e, child, negated != (f.Op == OpNot))...)
	}
	return found
}

// wordsOf returns the words in the name of a term's attribute, and in the values by which the entry fails.
func (p *Profile) wordsOf(e *Entry, f failure) (name, held string) {
	name, held = f.Attribute, words(f.Value)
	if t := p.Schema.Attribute(name); t != nil {
		name = t.Name
	}
	if s := f.Substrings; s != nil {
		held = words(append([]string{s.Initial, s.Final}, s.Middle...)...)
	}
	if !f.negated || f.Op == OpPresent {
		held = words(e.Values(name)...)
	}
	return words(name), held
}

// words parts "accountStatus" in two, and takes of a DN only what names the entry itself.
func words(values ...string) string {
	texts := make([]string, len(values))
	for i, value := range values {
		if dn, ok := AsDN(value); ok {
			value = dn.RDN().Value
		}
		texts[i] = wordBreak.ReplaceAllString(value, "$1 $2")
	}
	return strings.Join(texts, " ")
}
