// Package released holds later versions to what users of the first release have stored: a configuration, the state
// file, a mover's file, and the identifiers of groups, which applications keep. An earlier version wrote or accepted
// everything in testdata, so a failure here is mended in the product and never in those files.
package released
