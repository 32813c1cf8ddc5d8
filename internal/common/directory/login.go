package directory

import "strings"

// LoginIn guesses the login in a name that is no DN, such as ann@example.com or EXAMPLE\ann.
func LoginIn(name string) string {
	login, _, _ := strings.Cut(name[strings.LastIndex(name, `\`)+1:], "@")
	return login
}
