"""What several subcommands share: options, output and progress."""
