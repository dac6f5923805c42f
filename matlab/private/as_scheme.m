function scheme = as_scheme(value, what)
    % The engine's name for a permutation scheme. Letter case and what joins the two names do not matter.
    scheme = 'snpm';
    if is_blank(value)
        return
    end
    letters = regexprep(as_text(value, what), '[-_\s]', '');
    if strcmpi(letters, 'freedmanlane')
        scheme = 'freedman-lane';
    elseif ~strcmpi(letters, 'snpm')
        error('rapidpt:badInput', '%s must be ''snpm'' or ''freedman-lane''.', what);
    end
end
