package console

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// tab is a headless Chromium that can reach loopback only.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// openTab fails the test at its end if any page has broken the content policy or thrown an error.
func openTab(t *testing.T) *tab {
	t.Helper()
	flags := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(lab.Need(t, lab.Chromium)), chromedp.WSURLReadTimeout(lab.Patience), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.WindowSize(1200, 900),
	)
	ctx, stop := chromedp.NewExecAllocator(context.Background(), flags...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	require.NoError(t, chromedp.Do(ctx))

	b, messages := &tab{t, ctx}, chromedp.Console(ctx)
	t.Cleanup(func() {
		// One violation of our own shows that the policy is enforced, and that violations are heard.
		b.do(chromedp.Evaluate[chromedp.Void](`document.body.setAttribute("style", "color: red"); console.log("the end")`))
		var complaints []string
		for message, err := range messages {
			require.NoError(t, err)
			if message.Text == "the end" {
				break
			}
			if message.Type != chromedp.ConsoleInfo && message.Type != chromedp.ConsoleDebug {
				complaints = append(complaints, message.Text)
			}
		}
		require.Len(t, complaints, 1)
		require.Contains(t, complaints[0], "Content Security Policy")
	})
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, lab.Patience)
	defer cancel()
	require.NoError(b.t, chromedp.Do(ctx, steps...))
}

// load does something that leads to another page, and waits for that.
func (b *tab) load(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, lab.Patience)
	defer cancel()
	_, err := chromedp.RunResponse(ctx, step)
	require.NoError(b.t, err)
}

func (b *tab) open(url string) {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
}

func (b *tab) follow(link chromedp.CSS) {
	b.t.Helper()
	b.load(chromedp.Click(link))
}

func (b *tab) typeIn(field chromedp.CSS, keys string) {
	b.t.Helper()
	b.do(chromedp.SendKeys(field, keys))
}

func (b *tab) submit(field chromedp.CSS, keys string) {
	b.t.Helper()
	b.load(chromedp.SendKeys(field, keys+"\n"))
}

func (b *tab) click(button chromedp.CSS) {
	b.t.Helper()
	b.do(chromedp.Click(button))
}

// await waits until the elements together show the words. Of a field it reads the value.
func (b *tab) await(elements chromedp.CSS, words string) {
	b.t.Helper()
	b.awaitText(elements, words, strings.Contains)
}

// shows is await for the words and no others.
func (b *tab) shows(elements chromedp.CSS, words string) {
	b.t.Helper()
	b.awaitText(elements, words, func(text, words string) bool { return text == words })
}

func (b *tab) awaitText(elements chromedp.CSS, words string, fits func(text, words string) bool) {
	b.t.Helper()
	read := fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.form ? e.value : e.innerText).join(" ")`, elements)
	lab.Eventually(b.t, fmt.Sprintf("%s to show %q", elements, words), func() error {
		text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](read))
		if text = strings.Join(strings.Fields(text), " "); err == nil && !fits(text, words) {
			err = fmt.Errorf("it shows %q", text)
		}
		return err
	})
}

func (b *tab) holds(condition string) bool {
	b.t.Helper()
	truth, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](condition))
	require.NoError(b.t, err)
	return truth
}
