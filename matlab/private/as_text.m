function value = as_text(value, what)
    % One line of text, from a char row, a string, or a cell that holds one.
    if iscell(value) && isscalar(value)
        value = value{1};
    end
    if isa(value, 'string')
        value = char(value);
    end
    if ~ischar(value) || size(value, 1) ~= 1 || isempty(value)
        error('rapidpt:badInput', '%s must be one line of text, or one number where that fits.', what);
    end
end
