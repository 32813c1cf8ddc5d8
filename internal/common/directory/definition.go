package directory

import (
	"cmp"
	"regexp"
	"strings"
)

// definition is one RFC 4512 description: an OID, then keywords with their values.
type definition struct {
	oid    string
	fields map[string][]string
}

var definitionToken = regexp.MustCompile(`'[^']*'|[()]|[^\s()'$]+`)

var flagKeywords = map[string]bool{
	"OBSOLETE": true, "SINGLE-VALUE": true, "COLLECTIVE": true, "NO-USER-MODIFICATION": true,
	"ABSTRACT": true, "STRUCTURAL": true, "AUXILIARY": true,
}

// parseDefinition returns a definition without an OID if the text is not one.
func parseDefinition(text string) definition {
	tokens := definitionToken.FindAllString(text, -1)
	if len(tokens) < 3 || tokens[0] != "(" {
		return definition{}
	}
	d := definition{oid: tokens[1], fields: map[string][]string{}}
	for rest := tokens[2 : len(tokens)-1]; len(rest) > 0; {
		keyword := strings.ToUpper(rest[0])
		if d.fields[keyword], rest = nil, rest[1:]; !flagKeywords[keyword] {
			d.fields[keyword], rest = cutValues(rest)
		}
	}
	return d
}

// cutValues takes one value, or a list in parentheses.
func cutValues(tokens []string) (values, rest []string) {
	inList := false
	for i, token := range tokens {
		switch token {
		case "(":
			inList = true
		case ")":
			inList = false
		default:
			values = append(values, strings.Trim(token, "'"))
		}
		if !inList {
			return values, tokens[i+1:]
		}
	}
	return values, nil
}

func (d definition) first(keyword string) string {
	if values := d.fields[keyword]; len(values) > 0 {
		return values[0]
	}
	return ""
}

func (d definition) name() string { return cmp.Or(d.first("NAME"), d.oid) }
