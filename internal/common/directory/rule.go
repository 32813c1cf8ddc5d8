package directory

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/google/uuid"
)

// Kind is the family of an attribute's syntax.
type Kind uint8

// The families that rules and filters tell apart.
const (
	KindString Kind = iota
	KindInteger
	KindBoolean
	KindTime
	KindDN
	KindBinary
)

// MatchingRule decides when two values are equal, and how they are ordered.
type MatchingRule struct {
	Name string
	Kind Kind
	// Normalize returns the form in which equal values are identical, or false for a value outside the syntax.
	Normalize func(value string) (string, bool)
	// fragment prepares a part of a substring filter, whose outer spaces count.
	fragment func(part string) string
}

// Compare orders two normalized values.
func (r *MatchingRule) Compare(a, b string) int {
	if r.Kind != KindInteger {
		return strings.Compare(a, b)
	}
	// Integers have any length, so they are compared as text.
	negativeA, negativeB := strings.HasPrefix(a, "-"), strings.HasPrefix(b, "-")
	byMagnitude := cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
	switch {
	case negativeA && negativeB:
		return -byMagnitude
	case negativeA:
		return -1
	case negativeB:
		return 1
	}
	return byMagnitude
}

var (
	// These five differ between servers, so each schema has its own version of them.
	caseIgnore     = &MatchingRule{Name: "caseIgnoreMatch"}
	caseExact      = &MatchingRule{Name: "caseExactMatch"}
	caseIgnoreList = &MatchingRule{Name: "caseIgnoreListMatch"}
	distinguished  = &MatchingRule{Name: "distinguishedNameMatch", Kind: KindDN}
	uniqueMember   = &MatchingRule{Name: "uniqueMemberMatch", Kind: KindDN}

	caseIgnoreIA5   = textRule("caseIgnoreIA5Match", isASCII, strings.ToLower)
	caseExactIA5    = textRule("caseExactIA5Match", isASCII, verbatim)
	numericString   = textRule("numericStringMatch", isNumericString, strings.NewReplacer(" ", "").Replace)
	telephoneNumber = textRule("telephoneNumberMatch", isPrintable, bareNumber)
	objectID        = textRule("objectIdentifierMatch", isAttributeName, strings.ToLower)
	integer         = &MatchingRule{"integerMatch", KindInteger, accept(isInteger), nil}
	boolean         = &MatchingRule{"booleanMatch", KindBoolean, accept(isBoolean), nil}
	octetString     = &MatchingRule{"octetStringMatch", KindBinary, accept(func(string) bool { return true }), verbatim}
	timestamp       = &MatchingRule{"generalizedTimeMatch", KindTime, normalTime, nil}
	universalID     = &MatchingRule{"UUIDMatch", KindString, normalUUID, nil}
)

// ruleUse is what a name in a schema or an extensible filter asks of a MatchingRule.
type ruleUse struct {
	rule *MatchingRule
	op   Op
}

var rulesByName = func() map[string]ruleUse {
	uses := map[string]ruleUse{}
	for rule, oids := range map[*MatchingRule][3]string{ // equality, ordering, substrings
		objectID: {"2.5.13.0"}, distinguished: {"2.5.13.1"}, boolean: {"2.5.13.13"}, uniqueMember: {"2.5.13.23"},
		caseIgnore: {"2.5.13.2", "2.5.13.3", "2.5.13.4"}, caseExact: {"2.5.13.5", "2.5.13.6", "2.5.13.7"},
		numericString: {"2.5.13.8", "2.5.13.9", "2.5.13.10"}, caseIgnoreList: {"2.5.13.11", "", "2.5.13.12"},
		integer: {"2.5.13.14", "2.5.13.15"}, octetString: {"2.5.13.17", "2.5.13.18", "2.5.13.19"},
		telephoneNumber: {"2.5.13.20", "", "2.5.13.21"}, timestamp: {"2.5.13.27", "2.5.13.28"},
		caseExactIA5:  {"1.3.6.1.4.1.1466.109.114.1", "", "1.3.6.1.4.1.4203.1.2.1"},
		caseIgnoreIA5: {"1.3.6.1.4.1.1466.109.114.2", "", "1.3.6.1.4.1.1466.109.114.3"},
		universalID:   {"1.3.6.1.1.16.2", "1.3.6.1.1.16.3"},
	} {
		stem := strings.ToLower(strings.TrimSuffix(rule.Name, "Match"))
		for i, op := range []Op{OpEqual, OpLessOrEqual, OpSubstrings} {
			if oids[i] != "" {
				uses[oids[i]] = ruleUse{rule, op}
				uses[stem+[...]string{"match", "orderingmatch", "substringsmatch"}[i]] = ruleUse{rule, op}
			}
		}
	}
	return uses
}()

func textRule(name string, valid func(string) bool, prepare func(string) string) *MatchingRule {
	fragment := func(part string) string { return squeeze(prepare(part)) }
	normalize := func(value string) (string, bool) { return strings.Trim(fragment(value), " "), valid(value) }
	return &MatchingRule{name, KindString, normalize, fragment}
}

func accept(valid func(string) bool) func(string) (string, bool) {
	return func(value string) (string, bool) { return value, valid(value) }
}

func verbatim(value string) string  { return value }
func isText(value string) bool      { return value != "" && isUTF8(value) }
func isPrintable(value string) bool { return value != "" && isASCII(value) }
func isBoolean(value string) bool   { return value == "TRUE" || value == "FALSE" }
func isNumericString(value string) bool {
	return value != "" && strings.Trim(value, "0123456789 ") == ""
}

func isInteger(value string) bool {
	digits := strings.TrimPrefix(value, "-")
	return value == "0" || (digits != "" && digits[0] != '0' && strings.Trim(digits, "0123456789") == "")
}

var numberPunctuation = strings.NewReplacer(" ", "", "-", "")

func bareNumber(value string) string { return strings.ToLower(numberPunctuation.Replace(value)) }

var lineBreak = regexp.MustCompile(` *\$ *`)

// MemberDN is [AsDN] for a value of member or uniqueMember.
func MemberDN(value string) (DN, bool) {
	name, _ := SplitUniqueMember(value)
	return AsDN(name)
}

// SplitUniqueMember splits a uniqueMember value into its DN and its optional "#'0101'B".
func SplitUniqueMember(value string) (dn, uid string) {
	if at := strings.LastIndex(value, "#'"); at >= 0 && strings.TrimLeft(value[at+2:], "01") == "'B" {
		return value[:at], value[at:]
	}
	return value, ""
}

func normalTime(value string) (string, bool) {
	t, err := ParseTime(value)
	return t.Format("20060102150405.000000000"), err == nil
}

func normalUUID(value string) (string, bool) {
	id, err := uuid.Parse(value)
	return id.String(), err == nil && len(value) == len(id.String())
}
