package console

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// visitor is an HTTP client that keeps cookies and follows no redirect.
type visitor struct {
	t      testing.TB
	base   string
	client *http.Client
	header http.Header // goes with every request
}

func (s *site) stranger() *visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(s.t, err)
	transport := &http.Transport{}
	if s.tls != nil {
		transport.TLSClientConfig = s.tls.ClientConfig()
	}
	s.t.Cleanup(transport.CloseIdleConnections)
	return &visitor{s.t, s.url(), &http.Client{
		Jar: jar, Transport: transport, Timeout: lab.Patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, http.Header{}}
}

func (s *site) signedIn(who lab.Account) *visitor {
	s.t.Helper()
	v := s.stranger()
	answer := v.signIn(who.DN, who.Password)
	require.Equal(s.t, http.StatusSeeOther, answer.code, answer.text())
	return v
}

func (v *visitor) send(method, path string, form url.Values) (answer, error) {
	request, err := http.NewRequest(method, v.base+path, strings.NewReader(form.Encode()))
	if err != nil {
		return answer{}, err
	}
	request.Header, request.Host = v.header.Clone(), cmp.Or(v.header.Get("Host"), request.Host)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.client.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, response.Cookies(), string(body)}, err
}

func (v *visitor) get(path string) answer {
	v.t.Helper()
	answer, err := v.send(http.MethodGet, path, nil)
	require.NoError(v.t, err)
	return answer
}

func (v *visitor) post(path string, form url.Values) answer {
	v.t.Helper()
	answer, err := v.send(http.MethodPost, path, form)
	require.NoError(v.t, err)
	return answer
}

// await asks until the answer has the code, and the words in its text.
func (v *visitor) await(path string, code int, words string) (last answer) {
	v.t.Helper()
	lab.Eventually(v.t, fmt.Sprintf("%s to answer %d with %q", path, code, words), func() (err error) {
		last, err = v.send(http.MethodGet, path, nil)
		if err == nil && (last.code != code || !strings.Contains(last.text(), words)) {
			err = fmt.Errorf("%d: %s", last.code, last.text())
		}
		return err
	})
	return last
}

var tokenField = regexp.MustCompile(`name="token" value="(\w+)"`)

func (v *visitor) token() string {
	v.t.Helper()
	match := tokenField.FindStringSubmatch(v.get("/sign-in").body)
	require.NotNil(v.t, match, "the sign-in page has no form")
	return match[1]
}

func (v *visitor) signIn(name, password string) answer {
	v.t.Helper()
	return v.post("/sign-in", url.Values{"token": {v.token()}, "name": {name}, "password": {password}})
}

func (v *visitor) isSignedIn() bool { return v.get("/status").code == http.StatusOK }

func (v *visitor) sheet(path string) [][]string {
	v.t.Helper()
	answer := v.await(path, http.StatusOK, "")
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(answer.body, "\uFEFF"))).ReadAll()
	require.NoError(v.t, err)
	return rows
}

// address takes a path, and pairs of names and values for its query.
func address(path string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		query.Add(pairs[i], pairs[i+1])
	}
	return path + "?" + query.Encode()
}
