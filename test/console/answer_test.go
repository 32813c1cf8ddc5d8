package console

import (
	"html"
	"net/http"
	"regexp"
	"strings"
)

type answer struct {
	code    int
	header  http.Header
	cookies []*http.Cookie
	body    string
}

var tag = regexp.MustCompile(`<[^>]*>`)

// text is what one reads, with single spaces between the words.
func (a answer) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(a.body, " "))), " ")
}

var loginCell = regexp.MustCompile(`</a></td><td class="muted">([^<]*)`)

// logins returns those of the people that a page lists.
func (a answer) logins() []string { return captures(loginCell, a.body) }

func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// column leaves out the heading.
func column(sheet [][]string, n int) (cells []string) {
	for _, row := range sheet[1:] {
		cells = append(cells, row[n])
	}
	return cells
}
