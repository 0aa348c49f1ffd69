"""From a public contract and its market to states and rules. No later stage asks what the contract was."""
