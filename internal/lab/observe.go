package lab

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"syscall"
)

// AwaitLog returns once the server has printed the text so many times in all.
func (p *Process) AwaitLog(text string, times int) {
	p.t.Helper()
	Eventually(p.t, fmt.Sprintf("%s to log %q", p.name(), text), func() error {
		if seen := strings.Count(p.Log(), text); seen < times {
			return fmt.Errorf("seen %d times of %d", seen, times)
		}
		return nil
	})
}

// Reload has ldapd take another configuration, and waits until it has.
func (l *Ldapd) Reload(t T, config string) {
	t.Helper()
	l.TryReload(t, config, "configuration reloaded")
}

// TryReload offers ldapd another configuration, and waits for one more line with the outcome.
func (l *Ldapd) TryReload(t T, config, outcome string) {
	t.Helper()
	before := strings.Count(l.Log(), outcome)
	l.WriteConfig(t, config)
	l.Signal(syscall.SIGHUP)
	l.AwaitLog(outcome, before+1)
}

// Scrape returns the figures at a host:port's /metrics, by name and labels.
func Scrape(t T, addr string) map[string]float64 {
	t.Helper()
	response, err := (&http.Client{Timeout: Patience}).Get("http://" + addr + "/metrics")
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	figures := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) == 2 {
			figures[words[0]], err = strconv.ParseFloat(words[1], 64)
			must(t, err)
		}
	}
	return figures
}
