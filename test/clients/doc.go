// Package clients tests ldapd with applications: real ones from Debian, and replays
// of what others send. Where docs/guides/recipes has a page, the settings come from it.
package clients
