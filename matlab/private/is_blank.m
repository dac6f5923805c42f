function yes = is_blank(value)
    % Whether a value is [], '' or "". MATLAB's isempty("") is false.
    if isa(value, 'string')
        value = char(value);
    end
    yes = isempty(value);
end
