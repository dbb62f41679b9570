namespace Gateway.Outcomes;

/// <summary>A failure that ends a command with its message alone: the cause lies outside the program.</summary>
internal class ExpectedFailureException(string message, Exception? inner = null) : Exception(message, inner);
