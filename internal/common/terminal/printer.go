package terminal

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
)

// Style is the look of some text, as the parameter of an escape sequence.
type Style string

// The styles. Each only stresses what the words already say.
const (
	Plain  Style = ""
	Bold   Style = "1"
	Faint  Style = "2"
	Red    Style = "31"
	Green  Style = "32"
	Yellow Style = "33"
)

// Span is text in one style.
type Span struct {
	Style Style
	Text  string
}

// Of formats a span.
func (s Style) Of(format string, args ...any) Span {
	return Span{s, fmt.Sprintf(format, args...)}
}

// Printer writes reports. It escapes all that it is given, so no caller can forget to.
type Printer struct {
	out   *bufio.Writer
	color bool
}

// NewPrinter uses color on a terminal, unless NO_COLOR is set. Call Flush at the end.
func NewPrinter(out io.Writer) *Printer {
	return &Printer{out: bufio.NewWriter(out), color: Is(out) && os.Getenv("NO_COLOR") == ""}
}

// Flush returns the first error of any write.
func (p *Printer) Flush() error { return p.out.Flush() }

// Line writes spans and ends the line.
func (p *Printer) Line(spans ...Span) {
	for _, span := range spans {
		if text := Escape(span.Text); p.color && span.Style != Plain {
			fmt.Fprintf(p.out, "\x1b[%sm%s\x1b[0m", span.Style, text)
		} else {
			fmt.Fprint(p.out, text)
		}
	}
	fmt.Fprintln(p.out)
}

// Linef writes a line of plain text.
func (p *Printer) Linef(format string, args ...any) {
	p.Line(Plain.Of(format, args...))
}

// Table writes indented rows with their columns lined up. One very wide cell does not widen its column.
func (p *Printer) Table(rows [][]Span) {
	const widest = 64
	widths := map[int]int{}
	for _, row := range rows {
		for i, cell := range row {
			if width := Width(Escape(cell.Text)); width <= widest {
				widths[i] = max(widths[i], width)
			}
		}
	}
	for _, row := range rows {
		var line []Span
		gap := 2
		for i, cell := range row {
			if cell.Text != "" {
				line = append(line, Span{Text: strings.Repeat(" ", gap)}, cell)
				gap = 0
			}
			if widths[i] > 0 || cell.Text != "" {
				gap += 2 + max(widths[i]-Width(Escape(cell.Text)), 0)
			}
		}
		p.Line(line...)
	}
}

// JSON writes a value for programs. It too may be shown on a terminal, so the control
// characters that JSON allows are escaped as well.
func JSON[T any](out io.Writer, value T) error {
	var encoded, safe strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	for _, r := range encoded.String() {
		if r != '\n' && Unsafe(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err := io.WriteString(out, safe.String())
	return err
}
