function on = as_switch(value, what)
    % 1 or 0, from true or false, a number, or a word such as 'yes'.
    if isa(value, 'string')
        value = char(value);
    end
    if ischar(value) && any(strcmpi(value, {'true', 'yes', 'on'}))
        on = 1;
    elseif ischar(value) && any(strcmpi(value, {'false', 'no', 'off'}))
        on = 0;
    elseif isempty(value)
        on = 0;
    elseif (islogical(value) || isnumeric(value)) && isscalar(value) && ~isnan(value)
        on = double(value ~= 0);
    else
        error('rapidpt:badInput', '%s must be true or false.', what);
    end
end
