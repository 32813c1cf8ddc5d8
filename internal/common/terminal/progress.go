package terminal

import (
	"fmt"
	"io"
	"strconv"
	"sync"
	"time"
)

const (
	redrawEvery = 200 * time.Millisecond
	eraseLine   = "\r\x1b[K"
)

// Progress keeps one line on a terminal up to date during a long load, and writes nothing
// anywhere else. It is safe for concurrent use.
type Progress struct {
	mu    sync.Mutex
	out   io.Writer
	live  bool
	due   time.Time
	shown bool
}

// NewProgress shows nothing at first, so that quick work leaves no trace.
func NewProgress(out io.Writer) *Progress {
	return &Progress{out: out, live: Is(out), due: time.Now().Add(redrawEvery)}
}

// Report says how many entries of some kind have been read.
func (p *Progress) Report(what string, entries int) {
	p.Show("Reading " + what + ": " + Number(entries))
}

// Show says in any words how far the work is.
func (p *Progress) Show(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.live && time.Now().After(p.due) {
		fmt.Fprint(p.out, eraseLine, Escape(line))
		p.due, p.shown = time.Now().Add(redrawEvery), true
	}
}

// Write passes other output, such as the log, through without mixing it into the line.
func (p *Progress) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
	return p.out.Write(text)
}

// Done erases the line, and ignores any later report.
func (p *Progress) Done() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
	p.live = false
}

func (p *Progress) erase() {
	if p.shown {
		fmt.Fprint(p.out, eraseLine)
		p.shown = false
	}
}

// Number writes a count with its thousands apart: 12,345.
func Number(n int) string {
	digits := strconv.Itoa(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Count writes a number and its noun: "1 group", "2,000 groups".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return Number(n) + " " + noun + "s"
}
