package console

import (
	"embed"
	"fmt"
	"html/template"
	"sync"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

//go:embed static templates
var files embed.FS

var pages = []string{
	"failure", "sign-in", "groups", "group", "holds", "history", "review", "people", "person", "workbench", "suggestions",
	"organization", "applications", "application", "requests", "status",
}

// parsed has the templates for the zone that was last asked for, which only a reload changes.
var parsed struct {
	sync.Mutex
	zone  string
	pages map[string]*template.Template
}

// templatesIn gives each page its own copy of the layout and the shared parts. They write every time in one zone.
func templatesIn(zone *time.Location) map[string]*template.Template {
	parsed.Lock()
	defer parsed.Unlock()
	if parsed.zone == zone.String() {
		return parsed.pages
	}
	functions := template.FuncMap{
		"link": link, "number": number, "count": count, "span": span, "ago": ago, "now": time.Now, "describe": describe,
		"instant": func(t time.Time) string { return t.In(zone).Format(time.RFC3339) },
		"clock":   func(t time.Time) string { return t.In(zone).Format("2006-01-02 15:04:05 MST") },
	}
	parsed.zone, parsed.pages = zone.String(), map[string]*template.Template{}
	for _, page := range pages {
		parsed.pages[page] = template.Must(template.New(page).Funcs(functions).
			ParseFS(files, "templates/layout.html", "templates/parts.html", "templates/"+page+".html"))
	}
	return parsed.pages
}

// number groups the digits of an integer of any type.
func number(n any) string { return message.NewPrinter(language.English).Sprintf("%d", n) }

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return number(n) + " " + many
}

// span rounds a duration to its largest unit.
func span(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < 2*time.Minute:
		return fmt.Sprintf("%d s", d/time.Second)
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h", d/time.Hour)
	}
	return fmt.Sprintf("%d days", d/(24*time.Hour))
}

func ago(t time.Time) string {
	if since := time.Since(t); since >= 2*time.Second {
		return span(since) + " ago"
	}
	return "just now"
}
