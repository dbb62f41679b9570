namespace Gateway.Proxy;

/// <summary>CGI and the frameworks built on it read X_Gateway_Scope and X.Gateway.Scope as X-Gateway-Scope.</summary>
internal static class HeaderSpelling
{
    /// <param name="plain">In lower case, with dashes.</param>
    public static bool Is(string name, string plain) => name.Length == plain.Length && Starts(name, plain);

    /// <param name="plain">In lower case, with dashes.</param>
    public static bool Starts(string name, string plain)
    {
        for (var i = 0; i < plain.Length; i++)
        {
            if (i == name.Length || (char.IsAsciiLetterOrDigit(name[i]) ? (char)(name[i] | 0x20) : '-') != plain[i])
            {
                return false;
            }
        }

        return true;
    }
}
