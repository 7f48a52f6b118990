package main

import "github.com/spf13/cobra"

func newRPKICommand() *cobra.Command {
	cmd := &cobra.Command{Use: "rpki", Short: "Show and query RPKI data"}
	cmd.AddCommand(newRPKIExportCommand())
	return cmd
}
