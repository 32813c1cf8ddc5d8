// Package console tests the web console, health checks and metrics of the built binary, over HTTP
// and in Chromium.
package console
